;;; MaMa: the machine of Wilhelm and Maurer for functional languages, by need or by value.
;;;
;;; The stack holds references to heap objects: basic values, vectors, functions, closures of
;;; expressions that nobody has needed yet, and list cells.  GP is the vector of the running code's
;;; free variables.  A function takes any number of arguments at a time: with too few it makes a
;;; new function, and with too many it applies its result to the rest.
;;;
;;; The first half interprets direct programs (docs/extending.md) by carrying out instructions, and
;;; the second says what each instruction does.  Specializing the first to a program leaves just the
;;; instructions, which are the listing.  The operations are those of interpreters/fun.scm.

(machine (operations lambda call letrec unspecified error not + - * quotient remainder = < <= > >=
                     suspend suspend-sum demand placeholder fill! curried cell match-list
                     vector sized component write-result))

(import (mix machine))

(define (run program)
  (filter 'unfold)
  (evaluate program '() 0 #f (lambda () (halt!))))

;; Pushes a reference to the value of `e'.  `env' gives each name as (name local . depth) or
;; (name global . index), and `depth' is that of the stack above the arguments.  If the value is
;; that of the whole function, `last' is the number of its parameters, and otherwise #f.
(define (evaluate e env depth last next)
  (case (car e)
    ((constant)
     (if (null? (cadr e)) (steps (nil!) (next)) (steps (loadc! (cadr e)) (mkbasic!) (next))))
    ((variable) (get-variable (cadr e) env depth next))
    ((operation) (operate (cadr e) (cddr e) env depth last next))
    ((if)
     (let ((join (lambda () (jump! (address next)))))
       (steps (evaluate-basic (cadr e) env depth)
              (jumpz! (address (lambda () (evaluate (cadddr e) env depth last join))))
              (evaluate (caddr e) env depth last join))))
    ((begin) (steps (push (cadr e) env depth) (within '(#f) (caddr e) env depth last next)))
    ((let)
     (steps (push (caddr e) env depth) (within (list (cadr e)) (cadddr e) env depth last next)))
    ((letrec)
     (let ((names (map car (cadr e))))
       (steps (alloc! (length names))
              (define-all (cadr e) (locals names (+ depth 1) 1 env) (+ depth (length names)))
              (within names (caddr e) env depth last next))))
    ((lambda)
     (steps (push-globals e env depth)
            (mkfunval! (address (lambda () (enter (cadr e) (caddr e) (globals e env)))))
            (next)))
    ((call) (call e '() env depth last next))))

(define (push e env depth next) (evaluate e env depth #f next))

(define (push-all expressions env depth next)
  (if (null? expressions)
      (next)
      (steps (push (car expressions) env depth) (push-all (cdr expressions) env (+ depth 1) next))))

;; Pushes a number or a truth value itself, so that arithmetic makes no objects on the way.
(define (evaluate-basic e env depth next)
  (cond ((and (eq? (car e) 'constant) (not (null? (cadr e)))) (steps (loadc! (cadr e)) (next)))
        ((and (eq? (car e) 'operation) (arithmetic (cadr e)))
         (compute (cadr e) (cddr e) env depth next))
        (else (steps (push e env depth) (getbasic!) (next)))))

(define (compute name operands env depth next)
  (if (not (= (length operands) (if (eq? name 'not) 1 2)))
      (reject operands "MaMa has no " name " with this number of operands"))
  (let more ((operands operands) (depth depth))
    (if (null? operands)
        (steps ((arithmetic name)) (next))
        (steps (evaluate-basic (car operands) env depth) (more (cdr operands) (+ depth 1))))))

(define (arithmetic name)
  (case name
    ((+) add!) ((-) sub!) ((*) mul!) ((quotient) div!) ((remainder) mod!)
    ((=) eq!) ((<) le!) ((<=) leq!) ((>) gr!) ((>=) geq!) ((not) not!)
    (else #f)))

(define (operate name operands env depth last next)
  (let ((first (and (pair? operands) (car operands))))
    (case name
      ((demand) (steps (push first env depth) (eval!) (next)))
      ((suspend suspend-sum)
       (let ((code (lambda () (steps (push (caddr first) (globals first env) 0) (update!)))))
         (steps (push-globals first env depth) (mkclos! (address code)) (next))))
      ((placeholder unspecified) (steps (alloc! 1) (next)))
      ((fill!) (steps (push-all operands env depth) (rewrite! 1) (next)))
      ((curried) (push first env depth next))
      ((cell) (steps (push-all operands env depth) (cons!) (next)))
      ((match-list)
       (let* ((join (lambda () (jump! (address next))))
              (otherwise (caddr operands))
              (code (lambda () (within (cadr otherwise) (caddr otherwise) env depth last join))))
         (steps (push first env depth)
                (tlist! (address code))
                (evaluate (caddr (cadr operands)) env depth last join))))
      ((vector)
       (if (not (equal? first '(constant tuple)))
           (reject operands "MaMa has no vectors but tuples"))
       (steps (push-all (cdr operands) env depth) (mkvec! (length (cdr operands))) (next)))
      ((sized)
       (let ((size (cadr (cadr operands))))
         (steps (push first env depth) (getvec! size) (mkvec! size) (next))))
      ((component) (steps (push first env depth) (get! (cadr (cadr operands))) (next)))
      ((write-result) (steps (push first env depth) (print!) (next)))
      ((error) (fail! (cadr first)))
      (else (steps (compute name operands env depth) (mkbasic!) (next))))))

;;; Variables

(define (locals names depth step env)
  (if (null? names)
      env
      (cons (cons (car names) (cons 'local depth)) (locals (cdr names) (+ depth step) step env))))

(define (get-variable name env depth next)
  (let ((place (cdr (assq name env))))
    (if (eq? (car place) 'local)
        (steps (pushloc! (- depth (cdr place))) (next))
        (steps (pushglob! (cdr place)) (next)))))

;; The values of the names have been pushed since the stack had this depth.
(define (within names body env depth last next)
  (let ((count (length names)))
    (steps (evaluate body (locals names (+ depth 1) 1 env) (+ depth count) last)
           (slide! count)
           (next))))

(define (define-all bindings env depth next)
  (if (null? bindings)
      (next)
      (steps (push (cadar bindings) env depth)
             (rewrite! (length bindings))
             (define-all (cdr bindings) env depth next))))

;; The environment of the code for `e': its free variables, the last first.  No two variables of a
;; program have one name, so these are the ones that `env' has too.
(define (globals e env)
  (let collect ((e e) (found '()))
    (cond ((or (not (pair? e)) (eq? (car e) 'constant)) found)
          ((not (eq? (car e) 'variable)) (collect (cdr e) (collect (car e) found)))
          ((or (assq (cadr e) found) (not (assq (cadr e) env))) found)
          (else (cons (cons (cadr e) (cons 'global (length found))) found)))))

(define (push-globals e env depth next)
  (let ((variables (map (lambda (entry) (list 'variable (car entry))) (reverse (globals e env)))))
    (steps (push-all variables env depth) (mkvec! (length variables)) (next))))

;;; Functions.  The first argument lies on top.

(define (enter parameters body env)
  (let ((count (length parameters)))
    (steps (targ! count) (evaluate body (locals parameters 0 -1 env) 0 count) (return! count))))

;; ((f a) b) is one application.  A last call needs no new frame: its function and arguments move
;; down over those of the caller.
(define (call e arguments env depth last next)
  (if (eq? (car e) 'call)
      (call (cadr e) (append (cddr e) arguments) env depth last next)
      (let ((parts (reverse (cons e arguments))))
        (if last
            (steps (push-all parts env depth) (move! (+ depth last) (length parts)) (apply!))
            (steps (mark! (address next)) (push-all parts env (+ depth 3)) (apply!))))))

;;; The state.  The stack is a list, and FP is the part of it that lies under the arguments.  An
;;; object is a pair of a tag and contents, so that one can be overwritten by another.

(define stack '())
(define fp '())
(define gp '#())

(define (pushed item next)
  (set! stack (cons item stack))
  (next))

(define (pop)
  (let ((top (car stack)))
    (set! stack (cdr stack))
    top))

;; Pops some items, and gives them as a list in the order in which they were pushed.
(define (pop-list count)
  (do ((count count (- count 1)) (items '() (cons (pop) items)))
      ((= count 0) items)))

(define (push-list items)
  (for-each (lambda (item) (set! stack (cons item stack))) items))

(define (pop-contents tag complaint)
  (let ((object (pop)))
    (if (eq? (car object) tag) (cdr object) (error complaint))))

(define (frame-size)
  (do ((rest stack (cdr rest)) (size 0 (+ size 1)))
      ((eq? rest fp) size)))

;; Code is an address, or a procedure for a place that has no label.
(define (resume code)
  (if (procedure? code) (code) (go code)))

;; Returns the top of the stack to the code that made the frame.
(define (leave-frame)
  (let ((result (pop)) (frame fp))
    (set! gp (caddr frame))
    (set! fp (cadr frame))
    (set! stack (cons result (cdddr frame)))
    (resume (car frame))))

;;; Instructions

(define (halt!)
  (filter 'residualize)
  (let ((object (pop)))
    (case (car object)
      ((basic) (cdr object))
      ((list) '())
      ((function) halt!))))

(define (fail! message) (filter 'residualize) (error message))
(define (loadc! constant next) (filter 'residualize) (pushed constant next))
(define (mkbasic! next) (filter 'residualize) (pushed (cons 'basic (pop)) next))
(define (pushloc! depth next) (filter 'residualize) (pushed (list-ref stack depth) next))
(define (pushglob! index next) (filter 'residualize) (pushed (vector-ref gp index) next))
(define (slide! count next) (filter 'residualize) (move! count 1 next))
(define (jump! address) (filter 'residualize) (go address))
(define (jumpz! address next) (filter 'residualize) (if (pop) (next) (go address)))

(define (getbasic! next)
  (filter 'residualize)
  (pushed (pop-contents 'basic "expected a number") next))

(define (binary operator next)
  (let ((right (pop)))
    (pushed (operator (pop) right) next)))

(define (add! next) (filter 'residualize) (binary + next))
(define (sub! next) (filter 'residualize) (binary - next))
(define (mul! next) (filter 'residualize) (binary * next))
(define (div! next) (filter 'residualize) (binary quotient next))
(define (mod! next) (filter 'residualize) (binary remainder next))
(define (eq! next) (filter 'residualize) (binary = next))
(define (le! next) (filter 'residualize) (binary < next))
(define (leq! next) (filter 'residualize) (binary <= next))
(define (gr! next) (filter 'residualize) (binary > next))
(define (geq! next) (filter 'residualize) (binary >= next))
(define (not! next) (filter 'residualize) (pushed (not (pop)) next))

;; Drops `count' items from under the `kept' ones on top.
(define (move! count kept next)
  (filter 'residualize)
  (let ((items (pop-list kept)))
    (set! stack (list-tail stack count))
    (push-list items)
    (next)))

(define (alloc! count next)
  (filter 'residualize)
  (if (= count 0) (next) (steps (pushed (list 'dummy)) (alloc! (- count 1) next))))

(define (rewrite! depth next)
  (filter 'residualize)
  (let ((target (list-ref stack depth)))
    (set-car! target (caar stack))
    (set-cdr! target (cdr (pop)))
    (next)))

(define (mkvec! size next)
  (filter 'residualize)
  (pushed (cons 'vector (list->vector (pop-list size))) next))

(define (get! index next)
  (filter 'residualize)
  (let ((items (pop-contents 'vector "expected a tuple")))
    (if (< index (vector-length items))
        (pushed (vector-ref items index) next)
        (error "expected a tuple with a component" index))))

(define (getvec! size next)
  (filter 'residualize)
  (let ((items (pop-contents 'vector "expected a tuple")))
    (if (not (= size (vector-length items))) (error "expected a tuple of size" size))
    (push-list (vector->list items))
    (next)))

(define (nil! next) (filter 'residualize) (pushed (list 'list) next))
(define (cons! next) (filter 'residualize) (pushed (cons 'list (pop-list 2)) next))

(define (tlist! address next)
  (filter 'residualize)
  (let ((parts (pop-contents 'list "expected a list")))
    (push-list parts)
    (if (null? parts) (next) (go address))))

;; A function is (function code globals argument ...), and a closure (closure code globals).
(define (mkfunval! address next)
  (filter 'residualize)
  (pushed (list 'function address (cdr (pop))) next))

(define (mkclos! address next)
  (filter 'residualize)
  (pushed (list 'closure address (cdr (pop))) next))

(define (mark! address next)
  (filter 'residualize)
  (set! stack (cons address (cons fp (cons gp stack))))
  (set! fp stack)
  (next))

(define (apply!)
  (filter 'residualize)
  (let ((function (pop-contents 'function "expected a function")))
    (set! gp (cadr function))
    (push-list (cddr function))
    (resume (car function))))

(define (targ! count next)
  (filter 'residualize)
  (let ((given (frame-size)))
    (if (>= given count)
        (next)
        (let ((again (lambda () (targ! count next))))
          (pushed (append (list 'function again gp) (pop-list given)) leave-frame)))))

(define (return! count)
  (filter 'residualize)
  (if (<= (frame-size) (+ count 1)) (leave-frame) (slide! count apply!)))

;; A closure is a dummy while it runs, so that it keeps nothing alive and cannot run twice.
(define (eval! next)
  (filter 'residualize)
  (let* ((object (car stack)) (contents (cdr object)))
    (case (car object)
      ((closure)
       (set-car! object 'dummy)
       (set-cdr! object '())
       (steps (mark! (lambda () (rewrite! 1 next)))
              (begin (set! gp (cadr contents)) (go (car contents)))))
      ((dummy) (error "this value is needed before it has been computed"))
      (else (next)))))

(define (update!)
  (filter 'residualize)
  (leave-frame))

;; Evaluates the parts of a value as it writes them.
(define (print! next)
  (filter 'residualize)
  (steps (print-top) (pushed (cons 'basic (newline)) next)))

(define (print-top next)
  (steps (eval!)
         (case (caar stack)
           ((basic) (display (cdr (pop))) (next))
           ((function) (pop) (display "<function>") (next))
           ((vector) (display "(") (print-components (vector->list (cdr (pop))) "" next))
           (else (display "[") (print-items "" next)))))

(define (print-components items separator next)
  (if (null? items)
      (begin (display ")") (next))
      (begin (display separator)
             (steps (pushed (car items)) (print-top) (print-components (cdr items) ", " next)))))

(define (print-items separator next)
  (let ((parts (pop-contents 'list "expected a list")))
    (if (null? parts)
        (begin (display "]") (next))
        (begin (display separator)
               (push-list (reverse parts))
               (steps (print-top) (eval!) (print-items ", " next))))))
