;;; The register machine: no names, no stack, and one memory that holds nothing but numbers.
;;;
;;; A variable is found by its lexical address.  Environments, continuations and values are records
;;; that `malloc' makes, and the registers hold addresses of records: v a value, env an environment,
;;; k a continuation, and t an environment that is being built.
;;;
;;; The first half interprets direct programs (docs/extending.md) by carrying out instructions, and
;;; the second says what each instruction does.  Specializing the first to a program leaves just the
;;; instructions, which are the listing.

(machine (operations lambda call letrec unspecified error display newline not
                     + - * quotient remainder modulo = < <= > >=))

(import (mix machine))

;; A record is a tag and then its fields.  The one at address 0 has tag 0, and stands for nothing.
(define integer-tag 1)                  ; n
(define boolean-tag 2)                  ; 0 or 1
(define closure-tag 3)                  ; code arity env
(define binding-tag 4)                  ; value env
(define continuation-tag 5)             ; code env k
(define moved-tag 6)                    ; the address of the copy

(define (run program)
  (filter 'unfold)
  (evaluate program '() (lambda () (halt!))))

;; Leaves the value of `e' in v.  `names' mimics env, without the values, and has #f for an
;; intermediate result.  `next' is the code that follows, or #f if that is the continuation in k.
(define (evaluate e names next)
  (case (car e)
    ((constant) (steps (load-constant e) (proceed next)))
    ((variable) (steps (at! 'v (locate (cadr e) names)) (proceed next)))
    ((operation)
     (if (eq? (cadr e) 'error)
         (steps (bind-all (cdddr e) names) (fail! (cadr (caddr e)) (length (cdddr e))))
         (steps (bind-all (cddr e) names) (operate! (cadr e) (length (cddr e))) (proceed next))))
    ((if)
     ;; Code that both arms go on with needs an address, or the listing would have it twice.
     (let ((join (and next (lambda () (goto! (address next))))))
       (steps (evaluate (cadr e) names)
              (goto-if-false! (address (lambda () (evaluate (cadddr e) names join))))
              (evaluate (caddr e) names join))))
    ((begin) (steps (evaluate (cadr e) names) (evaluate (caddr e) names next)))
    ((let)
     (steps (bind-all (list (caddr e)) names)
            (evaluate (cadddr e) (cons (cadr e) names) (leaving 1 next))))
    ((lambda)
     (let ((code (lambda () (evaluate (caddr e) (append (reverse (cadr e)) names) #f))))
       (steps (malloc3! 'v closure-tag (address code) (length (cadr e)) 'env) (proceed next))))
    ((letrec)
     (let ((names (append (map car (cadr e)) names)))
       (steps (reserve (cadr e))
              (define-all (cadr e) names)
              (evaluate (caddr e) names (leaving (length (cadr e)) next)))))
    ((call) (steps (bind-all (cdr e) names) (call (length (cddr e)) next)))))

(define (proceed next)
  (if next (next) (continue!)))

;; A continuation has its own environment, so only code that follows needs the bindings dropped.
(define (leaving count next)
  (and next (lambda () (steps (drop! count) (next)))))

(define (locate name names)
  (if (eq? name (car names)) 0 (+ 1 (locate name (cdr names)))))

(define (load-constant e next)
  (let ((datum (cadr e)))
    (cond ((number? datum) (steps (malloc1! 'v integer-tag datum) (next)))
          ((boolean? datum) (steps (malloc1! 'v boolean-tag (if datum 1 0)) (next)))
          (else (reject e "the register machine has only numbers and booleans, and not " datum)))))

(define (bind-all expressions names next)
  (if (null? expressions)
      (next)
      (steps (evaluate (car expressions) names)
             (malloc2! 'env binding-tag 'v 'env)
             (bind-all (cdr expressions) (cons #f names) next))))

(define (reserve bindings next)
  (if (null? bindings)
      (next)
      (steps (malloc2! 'env binding-tag 0 'env) (reserve (cdr bindings) next))))

(define (define-all bindings names next)
  (if (null? bindings)
      (next)
      (steps (evaluate (cadar bindings) names)
             (set-at! (locate (caar bindings) names) 'v)
             (define-all (cdr bindings) names next))))

;; The latest bindings are the function and its arguments.  A call that nothing follows makes no
;; continuation.
(define (call count next)
  (define (enter) (steps (move! 'env 't) (goto-code! 'v)))
  (steps (at! 'v count)
         (check-function! count)
         (ref! 't 'v 3)
         (copy-arguments count)
         (at! 'v count)
         (if next
             (steps (drop! (+ count 1))
                    (malloc3! 'k continuation-tag (address next) 'env 'k)
                    (enter))
             (enter))))

(define (copy-arguments count next)
  (if (= count 0)
      (next)
      (steps (at! 'v (- count 1))
             (malloc2! 't binding-tag 'v 't)
             (copy-arguments (- count 1) next))))

;;; Instructions.  An operand is the name of a register, or a number.

(define v 0)
(define env 0)
(define k 0)
(define t 0)

(define (contents operand)
  (case operand ((v) v) ((env) env) ((k) k) ((t) t) (else operand)))

(define (assign register number)
  (case register
    ((v) (set! v number))
    ((env) (set! env number))
    ((k) (set! k number))
    ((t) (set! t number))
    (else (error "there is no such register:" register))))

(define (move! register operand next)
  (filter 'residualize)
  (assign register (contents operand))
  (next))

(define (ref! register record index next)
  (filter 'residualize)
  (move! register (ref (contents record) index) next))

(define (malloc1! register tag a next)
  (filter 'residualize)
  (move! register (allocate tag a 0 0) next))

(define (malloc2! register tag a b next)
  (filter 'residualize)
  (move! register (allocate tag a b 0) next))

(define (malloc3! register tag a b c next)
  (filter 'residualize)
  (move! register (allocate tag a b c) next))

(define (binding depth)
  (do ((depth depth (- depth 1)) (record env (ref record 2)))
      ((= depth 0) record)))

(define (at! register depth next)
  (filter 'residualize)
  (move! register (ref (binding depth) 1) next))

(define (set-at! depth operand next)
  (filter 'residualize)
  (vector-set! memory (+ (binding depth) 1) (contents operand))
  (next))

(define (drop! count next)
  (filter 'residualize)
  (move! 'env (binding count) next))

(define (goto! address)
  (filter 'residualize)
  (go address))

(define (goto-if-false! address next)
  (filter 'residualize)
  (if (value-at v) (next) (go address)))

(define (goto-code! record)
  (filter 'residualize)
  (go (ref (contents record) 1)))

(define (continue!)
  (filter 'residualize)
  (let ((record k))
    (set! env (ref record 2))
    (set! k (ref record 3))
    (go (ref record 1))))

(define (check-function! count next)
  (filter 'residualize)
  (cond ((not (= (ref v 0) closure-tag)) (error "expected a function, but got" (value-at v)))
        ((not (= (ref v 2) count)) (error "wrong number of arguments:" count))
        (else (next))))

;; Applies a primitive to the values of the latest bindings, and drops them.
(define (operate! name count next)
  (filter 'residualize)
  (let ((result (apply (primitive name) (take-values count))))
    (cond ((number? result) (malloc1! 'v integer-tag result next))
          ((boolean? result) (malloc1! 'v boolean-tag (if result 1 0) next))
          (else (move! 'v 0 next)))))

(define (fail! message count)
  (filter 'residualize)
  (apply error message (take-values count)))

(define (halt!)
  (filter 'residualize)
  (value-at v))

(define (take-values count)
  (let take ((count count) (taken '()))
    (if (= count 0)
        taken
        (let ((value (value-at (ref env 1))))
          (set! env (ref env 2))
          (take (- count 1) (cons value taken))))))

;; The Scheme value that a record stands for.  Any procedure will do for a closure.
(define (value-at record)
  (let ((tag (ref record 0)))
    (cond ((= tag integer-tag) (ref record 1))
          ((= tag boolean-tag) (= (ref record 1) 1))
          ((= tag closure-tag) value-at))))

;;; Memory, with Cheney's copying collector

(define memory (make-vector 65536 0))
(define top 1)

(define (ref record index) (vector-ref memory (+ record index)))

;; By tag, the size of a record, and the first of its fields that is an address.
(define (size tag) (vector-ref '#(1 2 2 4 3 4) tag))
(define (first-address tag) (vector-ref '#(1 2 2 3 1 2) tag))

;; The operands are read only after the collection, which changes the registers.
(define (allocate tag a b c)
  (if (> (+ top 4) (vector-length memory)) (collect))
  (let ((record top))
    (vector-set! memory record tag)
    (vector-set! memory (+ record 1) (contents a))
    (vector-set! memory (+ record 2) (contents b))
    (vector-set! memory (+ record 3) (contents c))
    (set! top (+ record (size tag)))
    record))

(define (collect)
  (copy-to (vector-length memory))
  (if (> (* 3 top) (vector-length memory))
      (copy-to (* 4 top))))

(define (copy-to capacity)
  (let ((old memory))
    (define (forward record)
      (let ((tag (vector-ref old record)))
        (cond ((= record 0) 0)
              ((= tag moved-tag) (vector-ref old (+ record 1)))
              (else
               (let ((copy top))
                 (do ((index 0 (+ index 1))) ((= index (size tag)))
                   (vector-set! memory (+ copy index) (vector-ref old (+ record index))))
                 (set! top (+ copy (size tag)))
                 (vector-set! old record moved-tag)
                 (vector-set! old (+ record 1) copy)
                 copy)))))
    (set! memory (make-vector capacity 0))
    (set! top 1)
    (for-each (lambda (register) (assign register (forward (contents register)))) '(v env k t))
    (do ((record 1 (+ record (size (ref record 0))))) ((= record top))
      (do ((index (first-address (ref record 0)) (+ index 1))) ((= index (size (ref record 0))))
        (vector-set! memory (+ record index) (forward (ref record index)))))))
