;;; (import (mix machine)): code addresses, for a machine that declares itself with `(machine ...)'.
;;;
;;; Code is a procedure of no arguments, and an address is a number.  When the machine is
;;; specialized, each piece of code whose address is taken is specialized once and becomes a label
;;; of the listing.  When a listing runs, mix numbers its labels and defines `go' to fit.  The
;;; table here serves a machine that runs unspecialized.

(export address code-address go reject primitive steps)

;; (steps (f a) (g b) last) is (f a (lambda () (g b (lambda () last)))).
(define-syntax steps
  (syntax-rules ()
    ((_ last) last)
    ((_ (step operand ...) more ...) (step operand ... (lambda () (steps more ...))))))

;; The static procedure would be specialized anew at each use, and a loop for ever.
(define (address code)
  (code-address (make-dynamic code)))

(define table (make-vector 64 #f))
(define used 0)

(define (code-address code)
  (filter 'residualize 'pure)
  (if (= used (vector-length table))
      (set! table (list->vector (append (vector->list table) (vector->list table)))))
  (vector-set! table used code)
  (set! used (+ used 1))
  (- used 1))

(define (go address)
  (filter 'residualize)
  ((vector-ref table address)))

;; Ends the compilation with a message at the place of an expression, as in (mix text).
(define (reject expression . message)
  (filter 'unfold)
  (%reject expression message))

;; Scheme's procedure for an operation on numbers or for output.
(define (primitive name)
  (case name
    ((+) +) ((-) -) ((*) *) ((quotient) quotient) ((remainder) remainder) ((modulo) modulo)
    ((=) =) ((<) <) ((<=) <=) ((>) >) ((>=) >=) ((not) not)
    ((display) display) ((newline) newline) ((error) error)
    ((unspecified) (lambda () (if #f #f)))
    (else (error "there is no such primitive:" name))))
