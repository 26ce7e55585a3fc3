;;; Every variable names a reference, which is an index into one list.  The list is lengthened for
;;; each binding, and copied for each assignment.

(define (run-references program n)
  (set! store '())
  (value-of (car program) (list (cons 'n (reference! n)))))

(define store '())

(define (reference! value)
  (set! store (append store (list value)))
  (- (length store) 1))

(define (replaced items index value)
  (if (= index 0)
      (cons value (cdr items))
      (cons (car items) (replaced (cdr items) (- index 1) value))))

(define (assign! reference value)
  (set! store (replaced store reference value))
  value)

(define (reference-of name env)
  (cond ((null? env) (error "no such name:" name))
        ((eq? (caar env) name) (cdar env))
        (else (reference-of name (cdr env)))))

(define (value-of x env)
  (define (part index) (value-of (list-ref x index) env))
  (cond ((number? x) x)
        ((symbol? x) (list-ref store (reference-of x env)))
        (else
         (case (car x)
           ((+) (let* ((left (part 1)) (right (part 2))) (+ left right)))
           ((if0) (if (zero? (part 1)) (part 2) (part 3)))
           ((then) (part 1) (part 2))
           ((set) (let ((value (part 2))) (assign! (reference-of (cadr x) env) value)))
           ((fn) (vector (cadr x) (caddr x) env))
           ((let) (let ((env (cons (cons (cadr x) (reference! 0)) env)))
                    (assign! (cdar env) (value-of (caddr x) env))
                    (value-of (cadddr x) env)))
           (else (let* ((callee (part 0)) (input (part 1)))
                   (value-of (vector-ref callee 1)
                             (cons (cons (vector-ref callee 0) (reference! input))
                                   (vector-ref callee 2)))))))))
