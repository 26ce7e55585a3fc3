;;; The Java virtual machine, as far as 32-bit integers go.  Its listing is a class for the Jasmin
;;; assembler.
;;;
;;; The first part interprets direct programs (docs/extending.md) by carrying out instructions, the
;;; second says what each instruction does, and the third prints the listing.  The operations are
;;; those of interpreters/while.scm.

(machine (operations labels unspecified error not = < <= > >=
                     int32+ int32- int32* int32/ remainder write-int32)
         (printer class-text)
         (run-by "jasmin FILE && java Main"))

(import (mix machine))

(define (run program)
  (filter 'unfold)
  (evaluate program 'nothing '() (lambda () (return!))))

;; `use' says what becomes of the value of `e': it is `pushed', or `dropped', or there must be
;; `nothing'.  `scope' has (name free) for a variable, whose local is the one below the first free
;; one, and (name free code) for a label, whose parameters start there.
(define (evaluate e use scope next)
  (case (car e)
    ((constant) (steps (ldc! (int-of e)) (deliver e use next)))
    ((variable) (steps (iload! (- (cadr (assq (cadr e) scope)) 1)) (deliver e use next)))
    ((operation) (operate e use scope next))
    ((if)
     ;; Code that both arms go on with needs an address, or the listing would have it twice.
     (let ((join (lambda () (goto! (address next)))))
       (steps (branch (cadr e) #f (lambda () (evaluate (cadddr e) use scope join)) scope)
              (evaluate (caddr e) use scope join))))
    ((begin) (steps (evaluate (cadr e) 'dropped scope) (evaluate (caddr e) use scope next)))
    ((let)
     (steps (evaluate (caddr e) 'pushed scope)
            (istore! (free scope))
            (evaluate (cadddr e) use (declare (list (cadr e)) scope) next)))
    ((labels)
     (letrec ((join (lambda () (goto! (address next))))
              (label (lambda (definition)
                       (list (car definition)
                             (free scope)
                             (lambda ()
                               (evaluate (caddr definition) use (declare (cadr definition) inner)
                                         join)))))
              (inner (append (map (lambda (definition) (label definition)) (cadr e)) scope)))
       (evaluate (caddr e) use inner join)))
    ((jump)
     (let ((label (assq (cadr e) scope)))
       (steps (pass (cddr e) (cadr label) scope) (goto! (address (caddr label))))))))

(define (deliver e use next)
  (case use
    ((pushed) (next))
    ((dropped) (steps (pop!) (next)))
    (else (reject e "a program for the JVM has no value, and must write its results"))))

(define (int-of e)
  (let ((datum (cadr e)))
    (cond ((boolean? datum) (if datum 1 0))
          ((and (integer? datum) (exact? datum) (= datum (wrap datum))) datum)
          (else (reject e "the JVM machine has only 32-bit integers, and not " datum)))))

(define (message-of e)
  (let ((datum (and (pair? (cddr e)) (eq? (caaddr e) 'constant) (cadr (caddr e)))))
    (cond ((string? datum) datum)
          ((symbol? datum) (symbol->string datum))
          ((number? datum) (number->string datum))
          (else (reject e "the message of an error on the JVM must be a constant")))))

(define (free scope)
  (if (null? scope) 0 (cadar scope)))

(define (declare names scope)
  (if (null? names)
      scope
      (declare (cdr names) (cons (list (car names) (+ (free scope) 1)) scope))))

;; All arguments are pushed before any is stored, for one may read the local of another.
(define (pass arguments local scope next)
  (cond ((null? arguments) (next))
        ((and (eq? (caar arguments) 'variable)
              (= (cadr (assq (cadar arguments) scope)) (+ local 1)))
         (pass (cdr arguments) (+ local 1) scope next))
        (else
         (steps (evaluate (car arguments) 'pushed scope)
                (pass (cdr arguments) (+ local 1) scope)
                (istore! local)
                (next)))))

(define (push-operands e count scope next)
  (if (not (= (length (cddr e)) count))
      (reject e "the JVM has no " (cadr e) " with this number of operands"))
  (let more ((operands (cddr e)))
    (if (null? operands)
        (next)
        (steps (evaluate (car operands) 'pushed scope) (more (cdr operands))))))

(define (operate e use scope next)
  (define (no-value) (if (eq? use 'pushed) (steps (ldc! 0) (next)) (next)))
  (define (binary instruction) (steps (push-operands e 2 scope) (instruction) (deliver e use next)))
  (case (cadr e)
    ((int32+) (binary iadd!))
    ((int32-) (binary isub!))
    ((int32*) (binary imul!))
    ((int32/) (binary idiv!))
    ((remainder) (binary irem!))
    ((write-int32) (steps (push-operands e 1 scope) (invokestatic! 'write) (no-value)))
    ((unspecified) (no-value))
    ((error) (steps (ldc! (message-of e)) (invokestatic! 'fail) (return!)))
    (else (evaluate (list 'if e '(constant #t) '(constant #f)) use scope next))))

;; Goes to `target' if the truth of `e' is `sense', and otherwise on.
(define (branch e sense target scope next)
  (define (compare if-true if-false)
    (steps (push-operands e 2 scope) ((if sense if-true if-false) (address target)) (next)))
  (case (if (eq? (car e) 'operation) (cadr e) (car e))
    ((=) (compare if_icmpeq! if_icmpne!))
    ((<) (compare if_icmplt! if_icmpge!))
    ((<=) (compare if_icmple! if_icmpgt!))
    ((>) (compare if_icmpgt! if_icmple!))
    ((>=) (compare if_icmpge! if_icmplt!))
    ((not) (branch (caddr e) (not sense) target scope next))
    ((constant) (if (eq? (and (cadr e) #t) sense) (goto! (address target)) (next)))
    ((if)
     (let ((join (lambda () (goto! (address next)))))
       (steps (branch (cadr e) #f (lambda () (branch (cadddr e) sense target scope join)) scope)
              (branch (caddr e) sense target scope join))))
    (else (steps (evaluate e 'pushed scope) ((if sense ifne! ifeq!) (address target)) (next)))))

;;; Instructions

(define stack '())
(define locals (make-vector 65536 0))

(define (pushed value next)
  (set! stack (cons value stack))
  (next))

(define (pop)
  (let ((top (car stack)))
    (set! stack (cdr stack))
    top))

(define (wrap n)
  (- (modulo (+ n 2147483648) 4294967296) 2147483648))

(define (compute operator next)
  (let ((right (pop)))
    (pushed (wrap (operator (pop) right)) next)))

(define (test holds? right address next)
  (if (holds? (pop) right) (go address) (next)))

(define (differ? a b) (not (= a b)))

(define (ldc! constant next) (filter 'residualize) (pushed constant next))
(define (iload! local next) (filter 'residualize) (pushed (vector-ref locals local) next))
(define (istore! local next) (filter 'residualize) (vector-set! locals local (pop)) (next))
(define (pop! next) (filter 'residualize) (pop) (next))
(define (iadd! next) (filter 'residualize) (compute + next))
(define (isub! next) (filter 'residualize) (compute - next))
(define (imul! next) (filter 'residualize) (compute * next))
(define (idiv! next) (filter 'residualize) (compute quotient next))
(define (irem! next) (filter 'residualize) (compute remainder next))
(define (goto! address) (filter 'residualize) (go address))
(define (ifeq! address next) (filter 'residualize) (test = 0 address next))
(define (ifne! address next) (filter 'residualize) (test differ? 0 address next))
(define (if_icmpeq! address next) (filter 'residualize) (test = (pop) address next))
(define (if_icmpne! address next) (filter 'residualize) (test differ? (pop) address next))
(define (if_icmplt! address next) (filter 'residualize) (test < (pop) address next))
(define (if_icmple! address next) (filter 'residualize) (test <= (pop) address next))
(define (if_icmpgt! address next) (filter 'residualize) (test > (pop) address next))
(define (if_icmpge! address next) (filter 'residualize) (test >= (pop) address next))
(define (return!) (filter 'residualize) (if #f #f))

(define (invokestatic! method next)
  (filter 'residualize)
  (if (eq? method 'fail) (error (pop)))
  (display (pop))
  (newline)
  (next))

;;; The class.  A line is a label, an instruction, or a string to print as it is.

(define (class-text lines)
  (append '(".class public Main"
            ".super java/lang/Object"
            ""
            ".method public static write(I)V"
            "    .limit stack 2"
            "    .limit locals 1"
            "    getstatic java/lang/System/out Ljava/io/PrintStream;"
            "    iload 0"
            "    invokevirtual java/io/PrintStream/println(I)V"
            "    return"
            ".end method"
            ""
            ".method public static fail(Ljava/lang/String;)V"
            "    .limit stack 2"
            "    .limit locals 1"
            "    getstatic java/lang/System/err Ljava/io/PrintStream;"
            "    aload 0"
            "    invokevirtual java/io/PrintStream/println(Ljava/lang/String;)V"
            "    ldc 1"
            "    invokestatic java/lang/System/exit(I)V"
            "    return"
            ".end method"
            ""
            ".method public static main([Ljava/lang/String;)V")
          (list (string-append "    .limit stack " (number->string (stack-limit lines 0 '() 0)))
                (string-append "    .limit locals " (number->string (locals-limit lines 1))))
          (map spelled (fitted (without-idle-jumps lines)))
          '(".end method")))

(define (without-idle-jumps lines)
  (cond ((null? lines) '())
        ((and (pair? (cdr lines)) (equal? (car lines) (list 'goto (cadr lines))))
         (without-idle-jumps (cdr lines)))
        (else (cons (car lines) (without-idle-jumps (cdr lines))))))

(define (spelled line)
  (cond ((equal? line '(invokestatic write)) "    invokestatic Main/write(I)V")
        ((equal? line '(invokestatic fail)) "    invokestatic Main/fail(Ljava/lang/String;)V")
        ((and (is? 'ldc line) (string? (cadr line)))
         (string-append "    ldc \"" (java-string (string->list (cadr line))) "\""))
        (else line)))

(define (is? instruction line)
  (and (pair? line) (eq? (car line) instruction)))

;; Jasmin has Java's escapes, and reads its file in the encoding of the locale.
(define (java-string characters)
  (define (unit n) (string-append "\\u" (substring (number->string (+ #x10000 n) 16) 1 5)))
  (define (escaped n)
    (cond ((and (<= 32 n 126) (not (memv n '(34 92)))) (string (integer->char n)))
          ((< n #x10000) (unit n))
          (else (string-append (unit (+ #xd7c0 (quotient n 1024)))
                               (unit (+ #xdc00 (remainder n 1024)))))))
  (define (stored-bytes n) (cond ((< 0 n #x80) 1) ((< n #x800) 2) ((< n #x10000) 3) (else 6)))
  (let ((codes (map char->integer characters)))
    (if (> (total stored-bytes codes 0) 65535)
        (reject #f "a message is too long for the JVM, whose strings have at most 65535 bytes"))
    (apply string-append (map escaped codes))))

(define (total measure items sum)
  (if (null? items) sum (total measure (cdr items) (+ sum (measure (car items))))))

;;; Long methods.  An ordinary jump reaches 32 kB, and a method has at most 64 kB.

(define (fitted lines)
  (if (< (total bytes lines 0) 32768)
      lines
      (let* ((lines (map compact lines))
             (wide (widened lines 0 (label-offsets lines)))
             (size (total bytes wide 0)))
        (if (> size 65535)
            (reject #f "this program takes " size " bytes of code, and a method of the JVM"
                    " has at most 65535"))
        wide)))

;; The most that Jasmin makes of a line: the size of `ldc' depends on its table of constants.
(define (bytes line)
  (case (and (pair? line) (car line))
    ((#f) 0)
    ((pop iadd isub imul idiv irem return) 1)
    ((bipush) 2)
    ((iload istore) (if (< (cadr line) 256) 2 4))
    ((goto_w) 5)
    (else 3)))

(define (compact line)
  (if (and (is? 'ldc line) (number? (cadr line)) (<= -128 (cadr line) 127))
      (list 'bipush (cadr line))
      line))

(define opposites
  '((ifeq ifne) (ifne ifeq) (if_icmpeq if_icmpne) (if_icmpne if_icmpeq)
    (if_icmplt if_icmpge) (if_icmpge if_icmplt) (if_icmple if_icmpgt) (if_icmpgt if_icmple)))

(define (jump? line)
  (or (is? 'goto line) (and (pair? line) (assq (car line) opposites))))

;; Distances are measured as if every jump were wide, so that widening one spoils no other.
(define (widest-bytes line)
  (cond ((is? 'goto line) 5) ((jump? line) 8) (else (bytes line))))

(define (label-number label)
  (let ((name (symbol->string label)))
    (string->number (substring name 1 (string-length name)))))

(define (label-offsets lines)
  (let ((offsets (make-vector (+ (length lines) 1) 0)))
    (do ((lines lines (cdr lines))
         (offset 0 (+ offset (widest-bytes (car lines)))))
        ((null? lines) offsets)
      (if (symbol? (car lines)) (vector-set! offsets (label-number (car lines)) offset)))))

;; Only `goto' has a wide form, so a far test skips one when it fails.
(define (widened lines offset offsets)
  (if (null? lines)
      '()
      (let ((line (car lines))
            (rest (widened (cdr lines) (+ offset (widest-bytes (car lines))) offsets)))
        (cond ((or (not (jump? line))
                   (< (abs (- (vector-ref offsets (label-number (cadr line))) offset)) 32768))
               (cons line rest))
              ((is? 'goto line) (cons (list 'goto_w (cadr line)) rest))
              (else
               (let ((past (string->symbol (string-append "past" (number->string offset)))))
                 (append (list (list (cadr (assq (car line) opposites)) past)
                               (list 'goto_w (cadr line))
                               past)
                         rest)))))))

;;; The limits of the method

;; Local 0 holds the arguments of main at the start.
(define (locals-limit lines most)
  (cond ((null? lines) most)
        ((and (pair? (car lines)) (eq? (caar lines) 'istore))
         (locals-limit (cdr lines) (max most (+ (cadar lines) 1))))
        (else (locals-limit (cdr lines) most))))

;; A label comes after the first jump to it, so one pass knows the depth at each.
(define (stack-limit lines depth at-labels most)
  (cond ((null? lines) most)
        ((symbol? (car lines))
         (stack-limit (cdr lines) (cdr (assq (car lines) at-labels)) at-labels most))
        (else
         (let ((depth (+ depth (stack-effect (caar lines)))))
           (stack-limit (cdr lines)
                        depth
                        (if (and (pair? (cdar lines)) (symbol? (cadar lines)))
                            (cons (cons (cadar lines) depth) at-labels)
                            at-labels)
                        (max most depth))))))

(define (stack-effect instruction)
  (case instruction
    ((ldc iload) 1)
    ((goto return) 0)
    ((if_icmpeq if_icmpne if_icmplt if_icmple if_icmpgt if_icmpge) -2)
    (else -1)))
