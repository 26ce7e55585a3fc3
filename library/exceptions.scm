;;; Exceptions: section 6.11 of R7RS.
;;;
;;; A program that installs no handler links none of this, but for `raise' if it calls that.  In
;;; one that does, `error' stands for %error, and the engine hands each failure of a built-in to the
;;; procedure that %catch-faults gives it.

(export with-exception-handler raise raise-continuable error-object? error-object-message
        error-object-irritants read-error? file-error? %guard %error %catch-faults)

(define (with-exception-handler handler thunk)
  (filter 'residualize)
  (unless (procedure? handler)
    (%wrong-type 'with-exception-handler "a procedure" handler))
  (let ((outer %handlers))
    (set! %handlers (cons handler outer))
    (let ((result (thunk)))
      (set! %handlers outer)
      result)))

(define (raise-continuable object)
  (filter 'residualize)
  (let* ((current %handlers)
         (result (handle object current)))
    (set! %handlers current)
    result))

(define (raise object)
  (filter 'residualize)
  (handle object %handlers)
  (%error "a handler has returned from an exception that cannot be continued:" object))

;; A handler runs with the handlers that were there before it.
(define (handle object handlers)
  (cond ((pair? handlers)
         (set! %handlers (cdr handlers))
         ((car handlers) object))
        ((not (error-object? object)) (error "uncaught exception:" object))
        ((%record-ref object 4) (%fail-again (%record-ref object 4) (%record-ref object 1)))
        (else (%apply error (cons (%record-ref object 1) (%record-ref object 2))))))

;; (guard (c (test e ...) ...) body ...) is
;; (%guard (lambda () body ...) (lambda (c) (cond (test (lambda () e ...)) ... (else #f)))).
;;
;; The tests run in the extent of the guard, but on top of the raise's frames.  So if none holds,
;; there is no need of a second continuation to go back to the raise.
(define (%guard body choose)
  (filter 'residualize)
  ((%call/cc
    (lambda (leave)
      (let ((outer %handlers) (extent %winds))
        (define (handler object)
          (let ((raised-in %winds))
            (%rewind extent)
            (set! %handlers outer)
            (let ((chosen (choose object)))
              (when chosen (leave chosen))
              (%rewind raised-in)
              (set! %handlers outer)
              (raise-continuable object))))
        (set! %handlers (cons handler outer))
        (let ((result (body)))
          (set! %handlers outer)
          (lambda () result)))))))

;;; Error objects.  After the message and the irritants come the kind, which is file, read or #f,
;;; and for a built-in's failure the number under which the runtime has its place and callers.

(define error-type (%record #f 'error '(message irritants)))

(define (%error message . irritants)
  (raise (%record error-type message irritants #f #f)))

(define (%catch-faults)
  (%on-fault
   (lambda ()
     (let ((fault (%last-fault)))
       (raise (%record error-type (car fault) '() (cadr fault) (caddr fault)))))))

(define (error-object? object)
  (filter 'residualize)
  (%record? object error-type))

(define (error-object-message object)
  (filter 'residualize)
  (if (error-object? object)
      (%record-ref object 1)
      (%wrong-type 'error-object-message "an error object" object)))

(define (error-object-irritants object)
  (filter 'residualize)
  (if (error-object? object)
      (%record-ref object 2)
      (%wrong-type 'error-object-irritants "an error object" object)))

(define (file-error? object)
  (filter 'residualize)
  (and (error-object? object) (eq? (%record-ref object 3) 'file)))

(define (read-error? object)
  (filter 'residualize)
  (and (error-object? object) (eq? (%record-ref object 3) 'read)))
