;;; What the programs of benches/programs use of R7RS and SRFI 69, by Chez Scheme's own means.

(define-syntax define-record-type
  (lambda (form)
    (syntax-case form ()
      ((_ name (make parameter ...) is? (field get set ...) ...)
       (with-syntax (((kind ...) (map (lambda (sets) (if (null? sets) #'immutable #'mutable))
                                      #'((set ...) ...))))
         #'(r6rs:define-record-type (name make is?)
             (nongenerative)
             (sealed #t)
             (fields (kind field get set ...) ...)))))))

(define (error message . irritants)
  (raise (condition (make-message-condition message) (make-irritants-condition irritants))))
(define (error-object? object) (condition? object))
(define (error-object-irritants object) (condition-irritants object))

(define (bytevector-copy bytes start end)
  (let ((copy (make-bytevector (- end start))))
    (bytevector-copy! bytes start copy 0 (- end start))
    copy))

(define (bytevector-append front back)
  (let ((both (make-bytevector (+ (bytevector-length front) (bytevector-length back)))))
    (bytevector-copy! front 0 both 0 (bytevector-length front))
    (bytevector-copy! back 0 both (bytevector-length front) (bytevector-length back))
    both))

(define (make-hash-table same?)
  (cond ((eq? same? eq?) (make-eq-hashtable))
        ((eq? same? eqv?) (make-eqv-hashtable))
        ((eq? same? string=?) (make-hashtable string-hash string=?))
        (else (make-hashtable equal-hash same?))))
(alias hash-table-ref/default hashtable-ref)
(alias hash-table-set! hashtable-set!)
(alias hash-table-delete! hashtable-delete!)
(alias hash-table-update!/default hashtable-update!)

(define (hash-table-fold table combine initial)
  (fold-left (lambda (result cell) (combine (car cell) (cdr cell) result))
             initial
             (vector->list (hashtable-cells table))))
