;;; Exceptions: section 6.11 of R7RS.

(import (scheme base) (scheme file) (scheme read))

(define-syntax caught (syntax-rules () ((_ expression) (guard (e (#t e)) expression))))
(define (parts e) (list (error-object-message e) (error-object-irritants e)))
(define trail '())
(define (note! word) (set! trail (cons word trail)))
(define (noted) (let ((words (reverse trail))) (set! trail '()) words))

(check (with-exception-handler (lambda (n) (* n 2)) (lambda () (+ 1 (raise-continuable 20)))) 41)
(check (guard (e ((symbol? e) 'symbol) ((assq 'a e) => cdr) ((assq 'b e))) (raise '((b . 2)))) (b . 2))
(check (guard (e ((string? e) 'outer)) (guard (e ((number? e) 'inner)) (raise "s"))) outer)
(check (call-with-values (lambda () (guard (e (#f)) (values 1 2))) list) (1 2))
(check (parts (caught (error "boom" 1 '(2)))) ("boom" (1 (2))))
(check (parts (caught (apply error "boom" '(1 2)))) ("boom" (1 2)))
(check (map error-object? (list (caught (raise 'x)) (caught (error "x")))) (#f #t))

;; A handler runs with the handlers outside it, and may not return from `raise'.
(check (caught (with-exception-handler (lambda (e) (raise (list e))) (lambda () (raise 1)))) (1))
(check (error-object-irritants (caught (with-exception-handler list (lambda () (raise 'x))))) (x))

;; A guard that takes nothing raises again within the extent of the first raise.
(check (begin (note! (with-exception-handler
                      (lambda (e) (note! 'handler) 5)
                      (lambda ()
                        (guard (e ((begin (note! 'test) #f)))
                          (dynamic-wind (lambda () (note! 'in))
                                        (lambda () (raise-continuable 1))
                                        (lambda () (note! 'out)))))))
              (noted))
       (in out test in handler out 5))

;; A continuation brings its handlers back, and so do the thunks of dynamic-wind.
(check (guard (e (#t 'outer))
         (call/cc (lambda (k) (with-exception-handler (lambda (e) (k 'inner)) (lambda () (k 0)))))
         (raise 1))
       outer)
(check (guard (e (#t (list 'outer e)))
         (call/cc (lambda (k)
                    (dynamic-wind list
                                  (lambda () (guard (e (#t 'inner)) (k 0)))
                                  (lambda () (raise 'after))))))
       (outer after))

;;; The failures of built-ins

(define (first-of x) (car x))
(check (parts (caught (first-of 5))) ("car: expected a pair, but got 5" ()))
(check (map (lambda (thunk) (error-object? (caught (thunk))))
            (list (lambda () (+ 1 (* 2 'a))) (lambda () (/ 1 0)) (lambda () (vector-ref #(1) 1))
                  (lambda () (5)) (lambda () (first-of)) (lambda () (apply car 5))
                  (lambda () (length 5)) (lambda () (letrec ((a b) (b 1)) a))
                  (lambda () (map car '(1)))))
       (#t #t #t #t #t #t #t #t #t))
(check (map (lambda (e) (list (file-error? e) (read-error? e)))
            (list (caught (open-input-file "no such file")) (caught (read (open-input-string "(")))
                  (caught (open-input-file 5)) 'other))
       ((#t #f) (#f #t) (#f #f) (#f #f)))
(check (error-object? (caught (with-exception-handler list (lambda () (first-of 5))))) #t)
(check (begin (caught (dynamic-wind list (lambda () (first-of 5)) (lambda () (note! 'out)))) (noted))
       (out))

;; What was assigned before the failure stays assigned, and the frames under the guard go on.
(check (let ((done 0))
         (guard (e (#t done))
           (for-each (lambda (n) (set! done (+ done 1)) (set! done (+ done (/ 6 n)))) '(3 2 0 1))))
       8)
(define (descend n) (if (= n 0) (guard (e (#t 0)) (first-of n)) (+ 1 (descend (- n 1)))))
(check (descend 500) 500)
(check (do ((i 0 (+ i 1)) (sum 0 (+ sum (guard (e (#t 1)) (first-of (if (odd? i) i '(10)))))))
           ((= i 100) sum))
       550)
