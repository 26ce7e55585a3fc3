;;; An iterator is a procedure that gives an option of its next item, or for #t of its last one.
;;; A range is #(START END), where END may be #f.

;; fn(Range<T>) -> Iter<T>
(define (range.iter range)
  (let ((low (vector-ref range 0)) (high (vector-ref range 1)))
    (lambda (back?)
      (cond ((and high (>= low high)) #f)
            (back? (set! high (- high 1)) high)
            (else (set! low (+ low 1)) (- low 1))))))
;; fn(&Range<T>, &T) -> bool
(define (range.contains range n)
  (and (>= n (vector-ref range 0)) (or (not (vector-ref range 1)) (< n (vector-ref range 1)))))
;; fn(&Range<T>) -> bool
(define (range.is-empty range) (>= (vector-ref range 0) (vector-ref range 1)))

;; fn(T) -> Iter<T>
(define (iter/once x) (option.iter (some x)))
;; fn() -> Iter<T>
(define (iter/empty) (option.iter #f))
;; fn(T, Clone<T>) -> Iter<T>
(define (iter/repeat x clone) (lambda (back?) (some (clone x))))
;; fn(T, usize, Clone<T>) -> Iter<T>
(define (iter/repeat-n x count clone) (iter.take (iter/repeat x clone) count))
;; fn(fn() -> Option<T>) -> Iter<T>
(define (iter/from-fn next) (lambda (back?) (next)))
;; fn(Option<T>, fn(&T) -> Option<T>) -> Iter<T>
(define (iter/successors next successor)
  (lambda (back?) (let ((item next)) (set! next (and item (successor (held item)))) item)))

;; An iterator over what `next' gives, which runs to the end once the last item is asked for.
(define (from-front next)
  (let ((rest #f))
    (lambda (back?)
      (if (and back? (not rest)) (set! rest (vec.iter (vec.from-iter (iter/from-fn next)))))
      (if rest (rest back?) (next)))))

;;; Adapters

;; fn(Iter<T>) -> Iter<T>
(define (iter.into-iter items) items)
;; fn(Iter<T>) -> Iter<T>
(define (iter.by-ref items) items)
;; fn(Iter<T>) -> Iter<T>
(define (iter.copied items) items)
;; fn(Iter<T>, Clone<T>) -> Iter<T>
(define (iter.cloned items clone) (iter.map items clone))
;; fn(Iter<T>) -> Iter<T>
(define (iter.rev items) (lambda (back?) (items (not back?))))
;; fn(Iter<T>, fn(T) -> U) -> Iter<U>
(define (iter.map items f)
  (lambda (back?) (let ((item (items back?))) (and item (some (f (held item)))))))
;; fn(Iter<T>, fn(T) -> Option<U>) -> Iter<U>
(define (iter.filter-map items f)
  (lambda (back?)
    (let next () (let ((item (items back?))) (and item (or (f (held item)) (next)))))))
;; fn(Iter<T>, fn(&T) -> bool) -> Iter<T>
(define (iter.filter items holds?) (iter.filter-map items (lambda (x) (and (holds? x) (some x)))))
;; fn(Iter<T>, fn(T) -> Option<U>) -> Iter<U>
(define (iter.map-while items f) (lambda (back?) (option.and-then (items #f) f)))
;; fn(Iter<T>, fn(&T) -> bool) -> Iter<T>
(define (iter.take-while items holds?)
  (lambda (back?)
    (let ((item (and items (option.filter (items #f) holds?))))
      (if (not item) (set! items #f))
      item)))
;; fn(Iter<T>, fn(&T) -> bool) -> Iter<T>
(define (iter.skip-while items holds?)
  (iter.filter items (lambda (x) (if (and holds? (not (holds? x))) (set! holds? #f)) (not holds?))))
;; fn(Iter<T>, usize) -> Iter<T>
(define (iter.take items count)
  (from-front (lambda () (set! count (- count 1)) (and (>= count 0) (items #f)))))
;; fn(Iter<T>, usize) -> Iter<T>
(define (iter.skip items count)
  (lambda (back?) (do () ((= count 0) (items back?)) (items #f) (set! count (- count 1)))))
;; fn(Iter<T>, usize) -> Iter<T>
(define (iter.step-by items step)
  (let ((skipped 0))
    (from-front (lambda ()
                  (let ((item (iter.nth items skipped))) (set! skipped (- step 1)) item)))))
;; fn(Iter<T>) -> Iter<(usize, T)>
(define (iter.enumerate items) (iter.zip (range.iter (vector 0 #f)) items))
;; fn(Iter<T>, Iter<U>) -> Iter<(T, U)>
(define (iter.zip these those)
  (from-front (lambda ()
                (let* ((a (these #f)) (b (and a (those #f)))) (and b (vector (held a) (held b)))))))
;; fn(Iter<T>, Iter<T>) -> Iter<T>
(define (iter.chain these those)
  (lambda (back?)
    (if back?
        (or (those #t) (and these (these #t)))
        (or (and these (these #f)) (begin (set! these #f) (those #f))))))
;; fn(Iter<T>, fn(T) -> Iter<U>) -> Iter<U>
(define (iter.flat-map items f)
  (let ((inner #f))
    (from-front (lambda ()
                  (let next ()
                    (or (and inner (inner #f))
                        (let ((item (items #f)))
                          (and item (begin (set! inner (f (held item))) (next))))))))))
;; fn(Iter<C>, Items<C, T>) -> Iter<T>
(define (iter.flatten items inner) (iter.flat-map items inner))

;;; One that can be peeked at is #(ITERATOR NEXT), where NEXT is `later' until it is asked for.

;; fn(Iter<T>) -> Peekable<T>
(define (iter.peekable items) (vector items 'later))
;; fn(&mut Peekable<T>) -> Option<&T>
(define (peekable.peek p)
  (if (eq? (vector-ref p 1) 'later) (vector-set! p 1 ((vector-ref p 0) #f)))
  (vector-ref p 1))
;; fn(&mut Peekable<T>, fn(&T) -> bool) -> Option<T>
(define (peekable.next-if p holds?)
  (let ((item (option.filter (peekable.peek p) holds?))) (if item (vector-set! p 1 'later)) item))
(define (peekable.iter p) (from-front (lambda () (peekable.next-if p (lambda (x) #t)))))

;;; Consumers

;; fn(Iter<T>) -> Option<T>
(define (iter.next items) (items #f))
;; fn(Iter<T>) -> Option<T>
(define (iter.next-back items) (items #t))
;; fn(Iter<T>, usize) -> Option<T>
(define (iter.nth items index) ((iter.skip items index) #f))
;; fn(Iter<T>, Collect<T, C>) -> C
(define (iter.collect items collect) (collect items))
;; fn(Iter<T>, fn(T))
(define (iter.for-each items f) (do ((item (items #f) (items #f))) ((not item)) (f (held item))))
;; fn(Iter<T>, fn(T) -> Result<(), E>) -> Result<(), E>
(define (iter.try-for-each items f) (iter.try-fold items '() (lambda (nothing x) (f x))))
;; fn(Iter<T>, A, fn(A, T) -> A) -> A
(define (iter.fold items sum f)
  (let ((item (items #f))) (if item (iter.fold items (f sum (held item)) f) sum)))
;; fn(Iter<T>, A, fn(A, T) -> A) -> A
(define (iter.rfold items sum f) (iter.fold (iter.rev items) sum f))
;; fn(Iter<T>, A, fn(A, T) -> R) -> R
(define (iter.try-fold items sum f)
  (let* ((item (items #f)) (next (if item (f sum (held item)) (some sum))))
    (if (and item next (result.is-ok next)) (iter.try-fold items (held next) f) next)))
;; fn(Iter<T>, fn(T, T) -> T) -> Option<T>
(define (iter.reduce items f) (option.map (items #f) (lambda (first) (iter.fold items first f))))
;; fn(Iter<T>) -> usize
(define (iter.count items) (iter.fold items 0 (lambda (count x) (+ count 1))))
;; fn(Iter<T>) -> T
(define (iter.sum items) (iter.fold items 0 +))
;; fn(Iter<T>) -> Option<T>
(define (iter.last items) (iter.reduce items (lambda (a b) b)))
;; fn(Iter<T>) -> Option<T>
(define (iter.max items) (iter.reduce items any.max))
;; fn(Iter<T>) -> Option<T>
(define (iter.min items) (iter.reduce items any.min))
;; fn(Iter<T>, fn(&T) -> K) -> Option<T>
(define (iter.max-by-key items key)
  (iter.reduce items (lambda (a b) (if (> (any.cmp (key a) (key b)) 0) a b))))
;; fn(Iter<T>, fn(&T) -> K) -> Option<T>
(define (iter.min-by-key items key)
  (iter.reduce items (lambda (a b) (if (> (any.cmp (key a) (key b)) 0) b a))))
;; fn(Iter<T>, fn(T) -> Option<U>) -> Option<U>
(define (iter.find-map items f)
  (let ((item (items #f))) (and item (or (f (held item)) (iter.find-map items f)))))
;; fn(Iter<T>, fn(&T) -> bool) -> Option<T>
(define (iter.find items holds?) (iter.find-map items (lambda (x) (and (holds? x) (some x)))))
;; fn(Iter<T>, fn(&T) -> bool) -> Option<T>
(define (iter.rfind items holds?) (iter.find (iter.rev items) holds?))
;; fn(Iter<T>, fn(T) -> bool) -> bool
(define (iter.any items holds?) (iter.find-map items holds?))
;; fn(Iter<T>, fn(T) -> bool) -> bool
(define (iter.all items holds?)
  (let ((item (items #f))) (or (not item) (and (holds? (held item)) (iter.all items holds?)))))
;; fn(Iter<T>, fn(T) -> bool) -> Option<usize>
(define (iter.position items holds?)
  (let next ((index 0))
    (let ((item (items #f))) (and item (if (holds? (held item)) index (next (+ index 1)))))))
;; fn(Iter<T>, fn(T) -> bool) -> Option<usize>
(define (iter.rposition items holds?) (and (iter.any (iter.rev items) holds?) (iter.count items)))
;; fn(Iter<T>, Iter<T>, Equal<T>) -> bool
(define (iter.eq these those same?)
  (let* ((a (these #f)) (b (those #f)))
    (if (and a b) (and (same? (held a) (held b)) (iter.eq these those same?)) (not (or a b)))))
;; fn(Iter<T>, fn(&T) -> bool) -> (Vec<T>, Vec<T>)
(define (iter.partition items holds?)
  (let ((yes (vec.new)) (no (vec.new)))
    (iter.for-each items (lambda (x) (vec.push (if (holds? x) yes no) x)))
    (vector yes no)))
;; fn(Iter<(T, U)>) -> (Vec<T>, Vec<U>)
(define (iter.unzip items)
  (let ((pairs (vec.from-iter items)))
    (vector (vec.map pairs (lambda (x) (vector-ref x 0)))
            (vec.map pairs (lambda (x) (vector-ref x 1))))))
