;;; Exceptions: guards that are seldom needed, raises through several, and handlers that return.

(import (scheme base) (scheme write))

(define (evaluate e)
  (cond ((number? e) e)
        ((symbol? e) (raise e))
        ((eq? (car e) 'try)
         (guard (condition ((eq? condition (cadr e)) -1))
           (evaluate (car (cddr e)))))
        ((eq? (car e) 'ask) (raise-continuable (evaluate (cadr e))))
        ((eq? (car e) '+) (+ (evaluate (cadr e)) (evaluate (car (cddr e)))))
        (else (error "unknown operator:" (car e)))))

(define programs
  '((try a (+ 1 (+ 2 3)))
    (try a (+ 1 (+ 2 (+ 3 a))))
    (try a (+ 1 (try b (+ 2 (try c a)))))
    (+ (ask 1) (ask (+ 1 (ask 2))))
    (+ 1 (oops))))

(define (run program)
  (guard (condition ((error-object? condition) (length (error-object-irritants condition))))
    (with-exception-handler
     (lambda (condition) (if (number? condition) (* condition 2) (raise condition)))
     (lambda () (evaluate program)))))

(display (do ((round 0 (+ round 1)) (sum 0 (+ sum (apply + (map run programs)))))
             ((= round 400000) sum)))
(newline)
