;;; Records: keeps a priority queue as a leftist heap, of particles whose fields change.

(import (scheme base) (scheme write))

(define-record-type particle (make-particle place speed hits) particle?
  (place place set-place!) (speed speed set-speed!) (hits hits set-hits!))
(define-record-type event (make-event time subject) event? (time time-of) (subject subject))
(define-record-type node (make-node rank top left right) node?
  (rank rank) (top top) (left left) (right right))

(define (rank-of heap) (if (node? heap) (rank heap) 0))

(define (join event a b)
  (if (< (rank-of a) (rank-of b))
      (make-node (+ (rank-of a) 1) event b a)
      (make-node (+ (rank-of b) 1) event a b)))

(define (meld a b)
  (cond ((not (node? a)) b)
        ((not (node? b)) a)
        ((<= (time-of (top a)) (time-of (top b))) (join (top a) (left a) (meld (right a) b)))
        (else (join (top b) (left b) (meld a (right b))))))

(define (schedule heap time particle)
  (meld heap (make-node 1 (make-event time particle) #f #f)))

(define (bounce! particle)
  (set-place! particle (modulo (+ (place particle) (speed particle)) 1009))
  (set-speed! particle (+ 1 (modulo (* (speed particle) 75) 257)))
  (set-hits! particle (+ (hits particle) 1)))

(define (simulate count steps)
  (do ((heap (do ((n 0 (+ n 1)) (heap #f (schedule heap n (make-particle n (+ n 1) 0))))
                 ((= n count) heap))
             (let ((particle (subject (top heap))))
               (bounce! particle)
               (schedule (meld (left heap) (right heap))
                         (+ (time-of (top heap)) (place particle) 1)
                         particle)))
       (step 0 (+ step 1)))
      ((= step steps) (list (time-of (top heap)) (hits (subject (top heap)))))))

(display (simulate 2000 1500000))
(newline)
