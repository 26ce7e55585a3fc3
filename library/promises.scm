;;; Promises: section 4.2.5 of R7RS.
;;;
;;; The one field of a promise is its state:
;;;
;;;   a procedure     gives the value                                   from delay
;;;   #(procedure)    gives another promise, whose value this will have from delay-force
;;;   a promise       has taken over the work of this one
;;;   (value)         is the value

(export force make-promise promise? %delay %delay-force)

(define promise-type (%record #f 'promise '()))

;; (delay e) is (%delay (lambda () e)), and likewise delay-force.
(define (%delay thunk)
  (filter 'residualize)
  (%record promise-type thunk))

(define (%delay-force thunk)
  (filter 'residualize)
  (%record promise-type (vector thunk)))

(define (make-promise value)
  (filter 'residualize)
  (if (promise? value) value (%record promise-type (list value))))

(define (promise? object)
  (filter 'residualize)
  (%record? object promise-type))

;; The thunk may force the same promise, and then the value that is found first stands.
(define (force promise)
  (filter 'residualize)
  (if (promise? promise)
      (let ((state (%record-ref promise 1)))
        (cond ((pair? state) (car state))
              ((procedure? state)
               (let ((value (state)))
                 (if (eq? (%record-ref promise 1) state)
                     (begin (%record-set! promise 1 (list value)) value)
                     (settle! promise (make-promise-of value)))))
              (else (force-lazy promise state))))
      promise))

(define (make-promise-of value)
  (%record promise-type (list value)))

(define (force-lazy promise state)
  (if (vector? state)
      (settle! promise (make-promise ((vector-ref state 0))))
      (force state)))

;; Unless it has a value by now, `promise' takes over the work of `next'.  Nothing holds on to
;; `next' then, so a chain of delay-force runs in constant space.
(define (settle! promise next)
  (let ((promise (worker promise)) (next (worker next)))
    (unless (or (pair? (%record-ref promise 1)) (eq? promise next))
      (%record-set! promise 1 (%record-ref next 1))
      (unless (pair? (%record-ref next 1))
        (%record-set! next 1 promise)))
    (force promise)))

(define (worker promise)
  (let ((state (%record-ref promise 1)))
    (if (promise? state) (worker state) promise)))
