;;; The three-stack machine: a stack of values, one of code addresses and one of environments, and
;;; the register ENV.
;;;
;;; The first half interprets direct programs (docs/extending.md) by carrying out instructions, and
;;; the second says what each instruction does.  Specializing the first to a program leaves just the
;;; instructions, which are the listing.

(machine (operations lambda call letrec labels unspecified error display newline not
                     + - * quotient remainder modulo = < <= > >=)
         (upper-case))

(import (mix machine))

(define (run program)
  (filter 'unfold)
  (evaluate program '() (lambda () (stop!))))

;; Pushes the value of `e'.  `loops' has the labels of each `labels' form that a jump may reach,
;; each of which has saved an environment.  `next' is what follows: see `proceed'.
(define (evaluate e loops next)
  (case (car e)
    ((constant) (steps (push! (cadr e)) (proceed loops next)))
    ((variable) (steps (lookup! (cadr e)) (proceed loops next)))
    ((operation)
     (steps (evaluate-all (cddr e))
            (primcall! (length (cddr e)) (cadr e))
            (proceed loops next)))
    ((if)
     (let ((next (shared next)))
       (steps (evaluate (cadr e) '())
              (push-addr! (address (lambda () (evaluate (caddr e) loops next))))
              (jump-true!)
              (evaluate (cadddr e) loops next))))
    ((begin) (steps (evaluate (cadr e) '()) (pop-to-env! '_) (evaluate (caddr e) loops next)))
    ((let) (steps (evaluate (caddr e) '()) (pop-to-env! (cadr e)) (evaluate (cadddr e) loops next)))
    ((lambda)
     (steps (push-closures (list (lambda () (enter e '() '())))) (proceed loops next)))
    ((letrec)
     (letrec ((names (map car (cadr e)))
              (codes (map (lambda (binding) (lambda () (enter (cadr binding) names codes)))
                          (cadr e))))
       (steps (push-closures codes) (bind names) (evaluate (caddr e) loops next))))
    ((call)
     (if next
         (steps (push-env!)
                (push-call (cadr e) (cddr e))
                (push-addr! (address (lambda () (steps (pop-env!) (proceed loops next)))))
                (pop-closure!)
                (jump!))
         (steps (push-call (cadr e) (cddr e)) (pop-envs (length loops)) (pop-closure!) (jump!))))
    ((labels) (evaluate-loops (cadr e) (caddr e) loops next))
    ((jump) (steps (evaluate-all (cddr e)) (jump-to-label (cadr e) loops)))))

(define (evaluate-all expressions next)
  (if (null? expressions)
      (next)
      (steps (evaluate (car expressions) '()) (evaluate-all (cdr expressions) next))))

;; The last name takes the value on top.
(define (bind names next)
  (if (null? names)
      (next)
      (steps (bind (cdr names)) (pop-to-env! (car names)) (next))))

;;; What follows an expression is code, or a list of code that has an address, or #f for the return
;;; from a function.

(define (proceed loops next)
  (cond ((procedure? next) (next))
        (next (goto (car next)))
        (else (steps (pop-envs (length loops)) (jump!)))))

;; Code that two paths go on with needs an address, or the listing would have it twice.
(define (shared next)
  (if (procedure? next) (list next) next))

(define (goto code)
  (steps (push-addr! (address code)) (jump!)))

(define (pop-envs count next)
  (if (= count 0)
      (next)
      (steps (pop-env!) (pop-envs (- count 1) next))))

;;; Functions.  One that is recursive makes the closures of its group again on entry.

(define (push-closures codes next)
  (if (null? codes)
      (next)
      (steps (push-addr! (address (car codes))) (push-closure!) (push-closures (cdr codes) next))))

(define (enter function names codes)
  (steps (check-count! (length (cadr function)))
         (push-closures codes)
         (bind names)
         (bind (cadr function))
         (evaluate (caddr function) '() #f)))

;; Pushes the arguments, their count and the closure.  The operator is evaluated first, unless
;; nobody can tell.
(define (push-call operator operands next)
  (if (memq (car operator) '(variable lambda))
      (steps (evaluate-all operands) (push! (length operands)) (evaluate operator '() next))
      (steps (evaluate operator '())
             (pop-to-env! 'callee)
             (push-call '(variable callee) operands next))))

;;; Loops need no closure: the address is known, and the environment is the one saved at the start.

(define (evaluate-loops definitions body loops next)
  (let ((exit (and next (shared (lambda () (steps (pop-env!) (proceed loops next)))))))
    (letrec ((inner (cons (map (lambda (definition)
                                 (cons (car definition)
                                       (lambda ()
                                         (steps (push-env!)
                                                (bind (cadr definition))
                                                (evaluate (caddr definition) inner exit)))))
                               definitions)
                          loops)))
      (steps (push-env!) (evaluate body inner exit)))))

(define (jump-to-label name loops)
  (let ((label (assq name (car loops))))
    (steps (pop-env!) (if label (goto (cdr label)) (jump-to-label name (cdr loops))))))

;;; Instructions.  A boolean is a value of its own, so that a result prints as it does natively.

(define env '())
(define value-stack '())
(define address-stack '())
(define env-stack '())

(define (take-value)
  (let ((top (car value-stack)))
    (set! value-stack (cdr value-stack))
    top))

(define (take-address)
  (let ((top (car address-stack)))
    (set! address-stack (cdr address-stack))
    top))

(define (stop!)
  (filter 'residualize)
  (take-value))

(define (push! value next)
  (filter 'residualize)
  (set! value-stack (cons value value-stack))
  (next))

(define (push-addr! address next)
  (filter 'residualize)
  (set! address-stack (cons address address-stack))
  (next))

(define (jump!)
  (filter 'residualize)
  (go (take-address)))

(define (jump-true! next)
  (filter 'residualize)
  (let ((address (take-address)))
    (if (take-value) (go address) (next))))

;; A closure is a procedure that gives the pair of its address and its environment.
(define (push-closure! next)
  (filter 'residualize)
  (let ((parts (cons (take-address) env)))
    (push! (lambda () parts) next)))

(define (pop-closure! next)
  (filter 'residualize)
  (let ((parts ((take-value))))
    (set! env (cdr parts))
    (push-addr! (car parts) next)))

(define (check-count! count next)
  (filter 'residualize)
  (let ((given (take-value)))
    (if (= given count) (next) (error "wrong number of arguments:" given))))

(define (push-env! next)
  (filter 'residualize)
  (set! env-stack (cons env env-stack))
  (next))

(define (pop-env! next)
  (filter 'residualize)
  (set! env (car env-stack))
  (set! env-stack (cdr env-stack))
  (next))

(define (pop-to-env! name next)
  (filter 'residualize)
  (set! env (cons (cons name (take-value)) env))
  (next))

(define (lookup! name next)
  (filter 'residualize)
  (push! (cdr (assq name env)) next))

(define (primcall! count name next)
  (filter 'residualize)
  (do ((count count (- count 1))
       (arguments '() (cons (take-value) arguments)))
      ((= count 0) (push! (apply (primitive name) arguments) next))))

(define (nop! next)
  (filter 'residualize)
  (next))
