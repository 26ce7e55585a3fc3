;;; Runs many small programs in one process, at a tenth of the cost of compiling each.  It shares
;;; the primitives with mix, and neither the expander nor the specializer.
;;;
;;; Standard input is a series of programs, each a list of the steps that it may take and its forms.
;;; After the output of each come character 1, a status, a line of explanation, and a line that ends
;;; in character 2.  The status is 0, or 1 after an error, 3 after too many steps, and 4 for a name
;;; or form that is not known here.

(define-syntax table
  (syntax-rules () ((_ name ...) (list (cons 'name name) ...))))

(define built-ins
  (append
   (table * + - / < <= = > >= abs append apply assoc assq assv boolean? caaar caadr caar cadar
          cadddr caddr cadr call-with-current-continuation call-with-values call/cc car cdadr cdar
          cddar cdddr cddddr cddr cdr char->integer char<=? char=? char>=? char? cons display
          dynamic-wind eq? equal? eqv? error even? exact->inexact floor for-each inexact->exact
          integer->char integer? last-pair length list list->string list->vector list-copy
          list-ref list-tail list? make-string make-vector map max member memq memv min modulo
          negative? newline not null? number->string number? odd? open-input-string pair?
          positive? procedure? quotient read remainder reverse set-car! set-cdr! string
          string->list string->number string->symbol string-append string-copy string-length
          string-ref string-set! string=? string? substring symbol->string symbol? values vector
          vector->list vector-fill! vector-length vector-ref vector-set! vector? write write-char
          zero?)
   (table %record %record-ref %record-set! %record? error-object-irritants error-object-message
          error-object? hash-table-delete! hash-table-exists? hash-table-keys
          hash-table-ref hash-table-ref/default hash-table-set! hash-table-size
          hash-table-update!/default hash-table-values make-hash-table make-parameter raise
          raise-continuable with-exception-handler)
   (list (cons 'make-dynamic (lambda (x) x))
         (cons 'force (lambda (promise) (promise)))
         (cons 'current-error-port open-output-string)
         (cons 'exit (lambda (status) (stop 1 ""))))))

(define leave #f)

(define (stop status reason)
  (for-each display (list "\x1;" status reason "\n"))
  (leave #f))

(define steps 0)
(define globals '())
(define unassigned (list 'unassigned))

(define (checked value)
  (if (eq? value unassigned) (error "a variable has no value yet") value))

(define (global name)
  (or (assq name globals) (assq name built-ins) (stop 4 "")))

(define (position name names)
  (let ((tail (memq name names)))
    (and tail (- (length names) (length tail)))))

;;; An expression becomes a procedure of the list of the values of NAMES.

(define (compile x names)
  (cond ((symbol? x) (compile-variable x names))
        ((not (pair? x)) (lambda (env) x))
        ((not (list? x)) (stop 4 ""))
        ((memq (car x) names) (compile-call x names))
        (else
         (case (car x)
           ((quote) (let ((datum (cadr x))) (lambda (env) datum)))
           ((if) (compile-if (compile-each (cdr x) names)))
           ((set!) (compile-assignment (cadr x) (compile (caddr x) names) names))
           ((lambda) (compile-lambda (cadr x) (cddr x) names))
           ((begin) (compile-sequence (cdr x) names))
           (else (let ((simpler (rewrite x)))
                   (if (eq? simpler x) (compile-call x names) (compile simpler names))))))))

(define (compile-each xs names)
  (map (lambda (x) (compile x names)) xs))

(define (compile-variable name names)
  (let ((index (position name names)))
    (if index
        (lambda (env) (checked (list-ref env index)))
        (let ((cell (global name))) (lambda (env) (checked (cdr cell)))))))

(define (compile-assignment name value names)
  (let ((index (position name names)))
    (if index
        (lambda (env) (set-car! (list-tail env index) (value env)))
        (let ((cell (or (assq name globals) (stop 4 ""))))
          (lambda (env) (set-cdr! cell (value env)))))))

(define (compile-if parts)
  (unless (<= 2 (length parts) 3) (stop 4 ""))
  (let ((test (car parts)) (then (cadr parts)) (otherwise (cddr parts)))
    (lambda (env)
      (cond ((test env) (then env)) ((pair? otherwise) ((car otherwise) env))))))

(define (compile-call x names)
  (let ((parts (compile-each x names)))
    (lambda (env)
      (set! steps (- steps 1))
      (when (< steps 0) (stop 3 ""))
      (let ((parts (map (lambda (part) (part env)) parts)))
        (apply (car parts) (cdr parts))))))

(define (compile-sequence xs names)
  (let ((first (compile (car xs) names)))
    (if (null? (cdr xs))
        first
        (let ((rest (compile-sequence (cdr xs) names)))
          (lambda (env) (first env) (rest env))))))

(define (bind formals inputs outer)
  (cond ((symbol? formals) (cons inputs outer))
        ((pair? formals) (cons (car inputs) (bind (cdr formals) (cdr inputs) outer)))
        ((null? inputs) outer)
        (else (error "too many arguments"))))

(define (formal-names formals)
  (cond ((pair? formals) (cons (car formals) (formal-names (cdr formals))))
        ((null? formals) '())
        (else (list formals))))

(define (compile-lambda formals body names)
  (let* ((defined (defined-names body))
         (body (compile-sequence (map as-expression body)
                                 (append defined (formal-names formals) names))))
    (lambda (env)
      (lambda inputs
        (body (append (map (lambda (name) unassigned) defined) (bind formals inputs env)))))))

;;; Definitions and derived forms

(define (starts-with? x keyword) (and (pair? x) (eq? (car x) keyword)))

(define (defined-names forms)
  (cond ((null? forms) '())
        ((starts-with? (car forms) 'define)
         (cons (cadr (as-expression (car forms))) (defined-names (cdr forms))))
        (else (defined-names (cdr forms)))))

(define (as-expression form)
  (cond ((not (starts-with? form 'define)) form)
        ((pair? (cadr form)) `(set! ,(caadr form) (lambda ,(cdadr form) ,@(cddr form))))
        (else `(set! ,@(cdr form)))))

(define (rewrite x)
  (let ((operands (cdr x)))
    (case (car x)
      ((let) (if (symbol? (cadr x))
                 `((letrec ((,(cadr x) (lambda ,(map car (caddr x)) ,@(cdddr x)))) ,(cadr x))
                   ,@(map cadr (caddr x)))
                 `((lambda ,(map car (cadr x)) ,@(cddr x)) ,@(map cadr (cadr x)))))
      ((let*) (if (null? (cadr x))
                  `(let ,@operands)
                  `(let (,(caadr x)) (let* ,(cdadr x) ,@(cddr x)))))
      ((letrec letrec*)
       `(let () ,@(map (lambda (binding) (cons 'define binding)) (cadr x)) (let () ,@(cddr x))))
      ((and) (cond ((null? operands) #t)
                   ((null? (cddr x)) (cadr x))
                   (else `(if ,(cadr x) (and ,@(cddr x)) #f))))
      ((or) (cond ((null? operands) #f)
                  ((null? (cddr x)) (cadr x))
                  (else `(let ((%value ,(cadr x))) (if %value %value (or ,@(cddr x)))))))
      ((when) `(if ,(cadr x) (begin ,@(cddr x))))
      ((unless) `(if (,not ,(cadr x)) (begin ,@(cddr x))))
      ((cond) (if (null? operands) '(if #f #f) (rewrite-clause (cadr x) `(cond ,@(cddr x)))))
      ((case) (rewrite-choice x '(if #f #f)
                              (lambda (clause) `((,memv %key ',(car clause)) ,@(cdr clause)))))
      ((casetype) (rewrite-choice x `(,error "no clause matches") rewrite-pattern))
      ((lettype) (if (null? (cadr x))
                     `(let ,@operands)
                     `(casetype ,(cadr (caadr x))
                        (,(car (caadr x)) (lettype ,(cdadr x) ,@(cddr x))))))
      ((do) `(let %loop ,(map (lambda (v) (list (car v) (cadr v))) (cadr x))
               (if ,(caaddr x)
                   (begin (if #f #f) ,@(cdaddr x))
                   (begin ,@(cdddr x)
                          (%loop ,@(map (lambda (v) (if (null? (cddr v)) (car v) (caddr v)))
                                        (cadr x)))))))
      ((delay) `(,promise (lambda () ,(cadr x))))
      ((guard) `(,guarded (lambda () ,@(cddr x))
                          (lambda (,(caadr x)) (cond ,@(cdadr x) (else (,raise ,(caadr x)))))))
      ((parameterize) `(,with-parameter ,@(caadr x) (lambda () ,@(cddr x))))
      ((language) #f)
      (else x))))

(define (rewrite-clause clause rest)
  (cond ((eq? (car clause) 'else) `(begin ,@(cdr clause)))
        ((null? (cdr clause)) `(or ,(car clause) ,rest))
        ((eq? (cadr clause) '=>)
         `(let ((%value ,(car clause))) (if %value (,(caddr clause) %value) ,rest)))
        (else `(if ,(car clause) (begin ,@(cdr clause)) ,rest))))

(define (rewrite-choice x default rewrite-one)
  `(let ((%key ,(cadr x)))
     (cond ,@(map (lambda (clause) (if (eq? (car clause) 'else) clause (rewrite-one clause)))
                  (cddr x))
           (else ,default))))

(define (rewrite-pattern clause)
  (define (matches? value)
    (and (vector? value)
         (= (vector-length value) (length (car clause)))
         (eq? (vector-ref value 0) (caar clause))))
  `((,matches? %key)
    (,apply (lambda ,(cdar clause) ,@(cdr clause)) (,cdr (,vector->list %key)))))

(define (promise compute)
  (let ((delayed (delay (compute))))
    (lambda () (force delayed))))

(define (guarded body handler)
  (guard (raised (else (handler raised))) (body)))

(define (with-parameter parameter value body)
  (parameterize ((parameter value)) (body)))

;; The constructor takes all the fields, in order.
(define (record-definitions name constructor predicate . fields)
  (let ((type (%record #f name (map car fields))))
    (define (checked record) (if (%record? record type) record (error "not a record")))
    (define (procedures field)
      (let ((index (+ 1 (position field fields))))
        `((define (,(cadr field) r) (%record-ref (,checked r) ,index))
          ,@(map (lambda (set) `(define (,set r x) (%record-set! (,checked r) ,index x)))
                 (cddr field)))))
    `((define ,constructor (%record ,type ,@(map car fields)))
      (define (,predicate r) (%record? r ,type))
      ,@(apply append (map procedures fields)))))

(define (with-constructors form)
  (cond ((starts-with? form 'definetype)
         (map (lambda (header) `(define ,header (,vector ',(car header) ,@(cdr header))))
              (cddr form)))
        ((starts-with? form 'define-record-type) (apply record-definitions (cdr form)))
        (else (list form))))

(define (run program)
  (let ((forms (apply append (map with-constructors (cdr program)))))
    (set! steps (car program))
    (set! globals (map (lambda (name) (cons name unassigned)) (defined-names forms)))
    ((compile-sequence (map as-expression forms) '()) '())
    (stop 0 "")))

(do ((program (read) (read))) ((eof-object? program))
  (call/cc
   (lambda (k)
     (set! leave k)
     (with-exception-handler
      (lambda (raised) (stop 1 (if (error-object? raised) (error-object-message raised) "raised")))
      (lambda () (run program)))))
  (display "\x2;\n")
  (flush-output))
