;;; Scheme, by the denotational semantics of the Revised^4 Report (section 7.2), with the
;;; binding-time improvements of section 3.3 of the thesis.
;;;
;;;   rho    an environment: variables to locations               static
;;;   k      an expression continuation: a value and a store      static, until a call returns to it
;;;   store  locations to values                                  dynamic
;;;
;;; Whatever touches the store or a value is an operation of (mix store), which specialization
;;; leaves in place.  The rest is syntax and environments, and goes.  Continuations take one value
;;; and not a sequence, which does away with the report's `send' and `single', and operands are
;;; evaluated from left to right, which does away with `permute'.

(import (mix store) (mix syntax) (mix environment))

(define (evprogram program store)
  ;; Every recursion here is on the syntax, so there is nothing to memoize or to watch for.
  (filter 'unfold)
  (evaluate (expand-program program) (empty-environment) (make-dynamic final-continuation) store))

;;; Expressions

(define (evaluate e rho k store)
  (case (car e)
    ((variable) (evaluate-variable (cadr e) rho k store))
    ((primitive-call) (evaluate-primitive-call (cadr e) (cddr e) rho k store))
    ((constant) (evaluate-constant (cadr e) k store))
    ((call) (evaluate-call (cadr e) (cddr e) rho k store))
    ((if) (evaluate-if (cadr e) (caddr e) (cadddr e) rho k store))
    ((lambda) (evaluate-lambda (cadr e) (caddr e) (cadddr e) (car (cddddr e)) rho k store))
    ((set!) (evaluate-assignment (cadr e) (caddr e) rho k store))
    ((begin) (evaluate-sequence (cdr e) rho k store))
    ((let) (evaluate-let (cadr e) (caddr e) rho k store))
    ((scope) (evaluate-scope (cadr e) (caddr e) rho k store))
    ((unspecified) (k (unspecified) store))
    ((primitive) (k (primitive-procedure (primitive-named (cadr e))) store))
    ((apply) (evaluate-apply (cadr e) (caddr e) rho k store))
    ((call/cc) (evaluate (cadr e) rho (lambda (exprval store) (cwcc exprval k store)) store))
    (else (error "unknown kind of expression:" e))))

;; Fig. 3.4
(define (evaluate-constant datum k store)
  (k (if (number? datum) (number datum) (constant datum)) store))

;; Fig. 3.5.  The environment is consulted before the store, so that the one lookup can be done at
;; compile time and the other left.  The test for an undefined variable belongs to lookup-store.
(define (evaluate-variable index rho k store)
  (lookup-store (lookup rho index) (lambda (exprval) (k exprval store)) store))

;; Fig. 3.6.  Whether the operator is a procedure is for applicate to find out.
(define (evaluate-call operator operands rho k store)
  (evaluate operator rho
    (lambda (exprval store)
      (evaluate* operands rho
        (lambda (exprval* store) (applicate exprval (sequence exprval*) k store))
        store))
    store))

;; Fig. 3.11.  How a primitive works is left to the machine.
(define (evaluate-primitive-call name operands rho k store)
  (evaluate* operands rho
    (lambda (exprval* store) (primitive (primitive-named name) (sequence exprval*) k store))
    store))

(define (evaluate-apply operator items rho k store)
  (evaluate* (list operator items) rho
    (lambda (exprval* store) (applicate-list (car exprval*) (cadr exprval*) k store))
    store))

;; Fig. 3.7.  As in the report, each procedure gets a location, to tell it from all others.
(define (evaluate-lambda name count rest? body rho k store)
  (let ((code (lambda (exprval* k store)
                ((if rest? arity-check-rest arity-check) exprval* count
                  (lambda ()
                    (tievals exprval* 1 count rest? rho
                      (lambda (rho store) (evaluate body rho k store))
                      store))))))
    (tie (unspecified) (empty-environment)
      (lambda (unused store) (k (procedure name code) store))
      store)))

;; Fig. 3.9.  Both arms go on with k.  Made dynamic, it is compiled once and called from each: a
;; static one would be compiled twice, and n conditionals in a row would make 2^n copies.
(define (evaluate-if test consequent alternative rho k store)
  (let ((k (make-dynamic k)))
    (evaluate test rho
      (lambda (exprval store)
        (if (truish exprval)
            (evaluate consequent rho k store)
            (evaluate alternative rho k store)))
      store)))

;; Fig. 3.10.  A definition is an assignment too.
(define (evaluate-assignment index value rho k store)
  (evaluate value rho
    (lambda (exprval store)
      (update-store (lookup rho index) exprval (lambda (store) (k (unspecified) store)) store))
    store))

(define (evaluate-sequence expressions rho k store)
  (cond ((null? expressions) (k (unspecified) store))
        ((null? (cdr expressions)) (evaluate (car expressions) rho k store))
        (else
         (evaluate (car expressions) rho
           (lambda (exprval store) (evaluate-sequence (cdr expressions) rho k store))
           store))))

;; The call of a lambda expression, without the procedure.
(define (evaluate-let operands body rho k store)
  (evaluate* operands rho
    (lambda (exprval* store)
      (tie* exprval* rho (lambda (rho store) (evaluate body rho k store)) store))
    store))

;; The top level, letrec and internal definitions: locations first, and values later.
(define (evaluate-scope names body rho k store)
  (if (null? names)
      (evaluate body rho k store)
      (tie (undefined (car names)) rho
        (lambda (rho store) (evaluate-scope (cdr names) body rho k store))
        store)))

;; The values are dynamic, but the list that holds them is static.
(define (evaluate* expressions rho k* store)
  (let next ((expressions expressions) (reversed '()) (store store))
    (if (null? expressions)
        (k* (reverse reversed) store)
        (evaluate (car expressions) rho
          (lambda (exprval store) (next (cdr expressions) (cons exprval reversed) store))
          store))))

(define (sequence exprval*)
  (if (null? exprval*)
      (empty)
      (concat (car exprval*) (sequence (cdr exprval*)))))

;;; Binding.  Each of these passes on the environment with the new locations.

(define (tie value rho continue store)
  (new store
    (lambda (loc store)
      (update-store loc value (lambda (store) (continue (extend rho loc) store)) store))))

(define (tie* exprval* rho continue store)
  (if (null? exprval*)
      (continue rho store)
      (tie (car exprval*) rho (lambda (rho store) (tie* (cdr exprval*) rho continue store)) store)))

;; Fig. 3.8.  The report recurs on the arguments, which are dynamic.  The arity check has made sure
;; that there are as many as the formals, so this counts those, and unrolls.
(define (tievals exprval* position count rest? rho continue store)
  (cond ((<= position count)
         (tie (res-project* exprval* position) rho
           (lambda (rho store) (tievals exprval* (+ position 1) count rest? rho continue store))
           store))
        (rest? (tie (res-drop* exprval* count) rho continue store))
        (else (continue rho store))))
