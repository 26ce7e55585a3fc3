;;; Hash tables: with integers, symbols, strings, lists and objects that move as their keys.

(import (scheme base) (scheme write) (srfi 69))

(define (next seed) (modulo (* seed 48271) 2147483647))

(define (keys count make-key)
  (let ((all (make-vector count)))
    (do ((n 0 (+ n 1))) ((= n count) all)
      (vector-set! all n (make-key n)))))

;; Counts the keys in a random order, and now and then forgets one.
(define (tally table keys rounds)
  (do ((round 0 (+ round 1)) (seed 1 (next seed)))
      ((= round rounds) (hash-table-fold table (lambda (key count sum) (+ count sum)) 0))
    (let ((key (vector-ref keys (modulo seed (vector-length keys)))))
      (case (modulo round 8)
        ((0) (hash-table-delete! table key))
        ((1 2 3) (hash-table-update!/default table key (lambda (count) (+ count 1)) 0))
        (else (hash-table-set! table key (+ (hash-table-ref/default table key 0) 2)))))))

(define (name n) (string-append "key-" (number->string n)))

(display
 (list (tally (make-hash-table eqv?) (keys 100000 (lambda (n) (* n 7))) 2000000)
       (tally (make-hash-table eq?) (keys 500 (lambda (n) (string->symbol (name n)))) 3000000)
       (tally (make-hash-table string=?) (keys 20000 name) 1000000)
       (tally (make-hash-table equal?) (keys 20000 (lambda (n) (list (quotient n 100) n))) 1000000)
       (tally (make-hash-table eq?) (keys 20000 list) 1000000)))
(newline)
