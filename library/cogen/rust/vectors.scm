;;; Vectors, arrays and slices.  Each is #(vec ITEMS START LENGTH), and a slice shares its ITEMS.

;; type SmallVec<T> = T;
;; type VecDeque<T> = Vec<T>;

(define (vec-of items) (vector 'vec items 0 (vector-length items)))
(define (vec? vector) (and (= (vector-length vector) 4) (eq? (vector-ref vector 0) 'vec)))
(define (vec-items v) (vector-ref v 1))
(define (vec-start v) (vector-ref v 2))
(define (set-length! v length) (vector-set! v 3 length))
(define (list->vec items) (vec-of (list->vector items)))
(define (vec->list v)
  (do ((index (- (vec.len v) 1) (- index 1)) (items '() (cons (vec.at v index) items)))
      ((< index 0) items)))

(define (vec.at v index) (vector-ref (vec-items v) (+ (vec-start v) index)))
(define (vec.set! v index x) (vector-set! (vec-items v) (+ (vec-start v) index) x))
(define (vec.place v index) (item-place (vec-items v) (+ (vec-start v) index)))
(define (vec.view v start end) (vector 'vec (vec-items v) (+ (vec-start v) start) (- end start)))
(define (vec.slice v range) (vec.view v (vector-ref range 0) (or (vector-ref range 1) (vec.len v))))
(define (vec.clone v clone) (vec.map v clone))
(define (vec.repeated x count clone)
  (let ((v (vec-of (make-vector count x))))
    (if (and (vector? x) (not (eq? (clone x) x))) (vec.map v clone) v)))
(define (vec.from-iter items) (let ((v (vec.new))) (vec.extend v items) v))

;;; Making and reading

;; fn() -> Vec<T>
(define (vec.new) (vector 'vec '#() 0 0))
;; fn() -> Vec<T>
(define (small-vec.new) (vec.new))
;; fn(usize) -> Vec<T>
(define (vec.with-capacity count) (vector 'vec (new-items count) 0 0))
;; fn(&Vec<T>) -> Vec<T>
(define (vec.from-slice v) (vec.map v (lambda (x) x)))
;; fn(&T) -> &Vec<T>
(define (slice/from-ref x) (vec-of (vector x)))
;; fn(&Vec<T>, Clone<T>) -> Vec<T>
(define (vec.to-vec v clone) (vec.map v clone))
;; fn(Vec<T>) -> Vec<T>
(define (vec.into-vec v) v)
;; fn(&Vec<T>) -> &Vec<T>
(define (vec.as-slice v) v)
;; fn(Vec<T>, fn(T) -> U) -> Vec<U>
(define (vec.map v f)
  (let ((items (new-items (vec.len v))))
    (do ((index 0 (+ index 1))) ((= index (vector-length items)) (vec-of items))
      (vector-set! items index (f (vec.at v index))))))
;; fn(&Vec<Vec<T>>, Clone<T>) -> Vec<T>
(define (vec.concat parts clone)
  (vec.from-iter (iter.map (iter.flat-map (vec.iter parts) vec.iter) clone)))
;; fn(&Vec<T>) -> usize
(define (vec.len v) (vector-ref v 3))
;; fn(&Vec<T>) -> bool
(define (vec.is-empty v) (= (vec.len v) 0))
;; fn(&Vec<T>, usize) -> Option<&T>
(define (vec.get v index) (and (< -1 index (vec.len v)) (some (vec.at v index))))
;; fn(&Vec<T>) -> Option<&T>
(define (vec.first v) (vec.get v 0))
;; fn(&Vec<T>) -> Option<&T>
(define (vec.last v) (vec.get v (- (vec.len v) 1)))
;; fn(&mut Vec<T>, usize, Reach<T>) -> Option<&mut T>
(define (vec.get-mut v index reach)
  (and (< -1 index (vec.len v)) (reach (vec-items v) (+ (vec-start v) index))))
;; fn(&mut Vec<T>, Reach<T>) -> Option<&mut T>
(define (vec.first-mut v reach) (vec.get-mut v 0 reach))
;; fn(&mut Vec<T>, Reach<T>) -> Option<&mut T>
(define (vec.last-mut v reach) (vec.get-mut v (- (vec.len v) 1) reach))
;; fn(&Vec<T>, usize) -> (&Vec<T>, &Vec<T>)
(define (vec.split-at v at) (vector (vec.view v 0 at) (vec.view v at (vec.len v))))
;; fn(&Vec<T>) -> Option<(&T, &Vec<T>)>
(define (vec.split-first v)
  (and (> (vec.len v) 0) (vector (vec.at v 0) (vec.view v 1 (vec.len v)))))
;; fn(&Vec<T>) -> Option<(&T, &Vec<T>)>
(define (vec.split-last v)
  (let ((last (- (vec.len v) 1))) (and (>= last 0) (vector (vec.at v last) (vec.view v 0 last)))))
;; fn(&Vec<T>, &T, Equal<T>) -> bool
(define (vec.contains v x same?)
  (let next ((index 0))
    (and (< index (vec.len v)) (or (same? (vec.at v index) x) (next (+ index 1))))))
;; fn(&Vec<T>, &Vec<T>, Equal<T>) -> bool
(define (vec.starts-with v start same?)
  (iter.eq (iter.take (vec.iter v) (vec.len start)) (vec.iter start) same?))
;; fn(&Vec<T>, fn(&T) -> bool) -> usize
(define (vec.partition-point v holds?)
  (let next ((low 0) (high (vec.len v)))
    (let ((middle (quotient (+ low high) 2)))
      (cond ((= low high) low)
            ((holds? (vec.at v middle)) (next (+ middle 1) high))
            (else (next low middle))))))
;; fn(&Vec<T>, &T) -> Result<usize, usize>
(define (vec.binary-search v x)
  (let ((at (vec.partition-point v (lambda (item) (< (any.cmp item x) 0)))))
    (if (and (< at (vec.len v)) (= (any.cmp (vec.at v at) x) 0)) at (failure at))))

;;; Iterating

;; fn(&Vec<T>) -> Iter<&T>
(define (vec.iter v)
  (let ((items (vec-items v)) (low (vec-start v)) (high (+ (vec-start v) (vec.len v))))
    (lambda (back?)
      (cond ((= low high) #f)
            (back? (set! high (- high 1)) (some (vector-ref items high)))
            (else (set! low (+ low 1)) (some (vector-ref items (- low 1))))))))
;; fn(Vec<T>) -> Iter<T>
(define (vec.into-iter v) (vec.iter v))
;; fn(&mut Vec<T>, Reach<T>) -> Iter<&mut T>
(define (vec.iter-mut v reach)
  (iter.map (range.iter (vector 0 (vec.len v))) (lambda (index) (vec.get-mut v index reach))))
;; fn(&Vec<T>, usize) -> Iter<&Vec<T>>
(define (vec.windows v size)
  (iter.map (range.iter (vector size (+ (vec.len v) 1)))
            (lambda (end) (vec.view v (- end size) end))))
;; fn(&Vec<T>, usize) -> Iter<&Vec<T>>
(define (vec.chunks v size)
  (iter.map (range.iter (vector 0 (unsigned.div-ceil (vec.len v) size)))
            (lambda (n) (vec.view v (* n size) (min (* (+ n 1) size) (vec.len v))))))
;; fn(&Vec<T>, fn(&T, &T) -> bool) -> Iter<&Vec<T>>
(define (vec.chunk-by v together?)
  (let next ((runs (vec.new)) (start 0) (end 1))
    (cond ((> end (vec.len v)) (vec.iter runs))
          ((and (< end (vec.len v)) (together? (vec.at v (- end 1)) (vec.at v end)))
           (next runs start (+ end 1)))
          (else (vec.push runs (vec.view v start end)) (next runs end (+ end 1))))))

;;; Changing

;; fn(&mut Vec<T>, usize)
(define (vec.reserve v count)
  (if (> (+ (vec-start v) (vec.len v) count) (vector-length (vec-items v)))
      (let ((larger (new-items (+ (vec.len v) (integer.max count (integer.max 2 (vec.len v)))))))
        (vector-set! v 1 (copy-items! (vec-items v) (vec-start v) larger 0 (vec.len v)))
        (vector-set! v 2 0))))
;; fn(&mut Vec<T>, usize)
(define (vec.reserve-exact v count) (vec.reserve v count))
;; fn(&mut Vec<T>, T)
(define (vec.push v x)
  (let ((length (vec.len v)))
    (if (= (+ (vec-start v) length) (vector-length (vec-items v))) (vec.reserve v 1))
    (vec.set! v length x)
    (set-length! v (+ length 1))))
;; fn(&mut Vec<T>, T)
(define (vec.push-back v x) (vec.push v x))
;; fn(&mut Vec<T>, Iter<T>)
(define (vec.extend v items) (iter.for-each items (lambda (x) (vec.push v x))))
;; fn(&mut Vec<T>, &Vec<T>, Clone<T>)
(define (vec.extend-from-slice v more clone)
  (vec.reserve v (vec.len more))
  (do ((index 0 (+ index 1))) ((= index (vec.len more))) (vec.push v (clone (vec.at more index)))))
;; fn(&mut Vec<T>, &mut Vec<T>)
(define (vec.append v more) (vec.extend v (vec.iter more)) (vec.clear more))
;; fn(&mut Vec<T>) -> Option<T>
(define (vec.pop v) (let ((last (vec.last v))) (if last (set-length! v (- (vec.len v) 1))) last))
;; fn(&mut Vec<T>) -> Option<T>
(define (vec.pop-front v)
  (let ((first (vec.first v))) (if first (overwrite! v (vec.view v 1 (vec.len v)))) first))
;; fn(&mut Vec<T>, fn(&mut T) -> bool, Reach<T>) -> Option<T>
(define (vec.pop-if v holds? reach)
  (and (> (vec.len v) 0) (holds? (vec.last-mut v reach)) (vec.pop v)))
;; fn(&mut Vec<T>, usize, T)
(define (vec.insert v at x)
  (vec.push v x)
  (do ((index (- (vec.len v) 1) (- index 1))) ((= index at) (vec.set! v at x))
    (vec.set! v index (vec.at v (- index 1)))))
;; fn(&mut Vec<T>, usize) -> T
(define (vec.remove v at) (held ((vec.drain v (vector at (+ at 1))) #f)))
;; fn(&mut Vec<T>, usize) -> T
(define (vec.swap-remove v at) (vec.swap v at (- (vec.len v) 1)) (held (vec.pop v)))
;; fn(&mut Vec<T>, usize, usize)
(define (vec.swap v i j) (let ((x (vec.at v i))) (vec.set! v i (vec.at v j)) (vec.set! v j x)))
;; fn(&mut Vec<T>)
(define (vec.clear v) (set-length! v 0))
;; fn(&mut Vec<T>, usize)
(define (vec.truncate v length) (set-length! v (min length (vec.len v))))
;; fn(&mut Vec<T>, usize, T, Clone<T>)
(define (vec.resize v length x clone)
  (vec.reserve v (- length (vec.len v)))
  (do ((index (vec.len v) (+ index 1))) ((>= index length) (set-length! v length))
    (vec.set! v index (clone x))))
;; fn(&mut Vec<T>, usize, fn() -> T)
(define (vec.resize-with v length make)
  (do () ((>= (vec.len v) length) (set-length! v length)) (vec.push v (make))))
;; fn(&mut Vec<T>, T, Clone<T>)
(define (vec.fill v x clone)
  (do ((index 0 (+ index 1))) ((= index (vec.len v))) (vec.set! v index (clone x))))
;; fn(&mut Vec<T>, &Vec<T>)
(define (vec.copy-from-slice v from)
  (copy-items! (vec-items from) (vec-start from) (vec-items v) (vec-start v) (vec.len from)))
;; fn(&mut Vec<T>, usize) -> Vec<T>
(define (vec.split-off v at)
  (let ((rest (vec.from-slice (vec.view v at (vec.len v))))) (set-length! v at) rest))
;; fn(&mut Vec<T>, Range<usize>) -> Iter<T>
(define (vec.drain v range)
  (let* ((rest (vec.split-off v (or (vector-ref range 1) (vec.len v))))
         (taken (vec.split-off v (vector-ref range 0))))
    (vec.append v rest)
    (vec.iter taken)))
;; fn(&mut Vec<T>, fn(&T) -> bool)
(define (vec.retain v keeps?)
  (let next ((from 0) (to 0))
    (cond ((= from (vec.len v)) (set-length! v to))
          ((keeps? (vec.at v from)) (vec.set! v to (vec.at v from)) (next (+ from 1) (+ to 1)))
          (else (next (+ from 1) to)))))
;; fn(&mut Vec<T>, Range<usize>, fn(&mut T) -> bool, Reach<T>) -> Iter<T>
(define (vec.extract-if v range goes? reach)
  (let ((taken (vec.new)) (index -1))
    (vec.retain v (lambda (x)
                    (set! index (+ index 1))
                    (or (not (and (range.contains range index) (goes? (vec.get-mut v index reach))))
                        (begin (vec.push taken x) #f))))
    (vec.iter taken)))
;; fn(&mut Vec<T>, Equal<T>)
(define (vec.dedup v same?)
  (let ((last #f))
    (vec.retain v
                (lambda (x)
                  (and (not (and last (same? (held last) x))) (begin (set! last (some x)) #t))))))
;; fn(&mut Vec<T>, fn(&T) -> K)
(define (vec.dedup-by-key v key) (vec.dedup v (lambda (a b) (equal-values? (key a) (key b)))))
;; fn(&mut Vec<T>)
(define (vec.reverse v)
  (do ((low 0 (+ low 1)) (high (- (vec.len v) 1) (- high 1)))
      ((>= low high))
    (vec.swap v low high)))

;;; Sorting, which is always stable

;; fn(&mut Vec<T>, fn(&T, &T) -> Ordering)
(define (vec.sort-by v compare)
  (if (> (vec.len v) 1)
      (let* ((half (quotient (vec.len v) 2)) (first (vec.from-slice (vec.view v 0 half))))
        (vec.sort-by first compare)
        (vec.sort-by (vec.view v half (vec.len v)) compare)
        (let merge ((i 0) (j half))
          (cond ((= i half))
                ((and (< j (vec.len v)) (< (compare (vec.at v j) (vec.at first i)) 0))
                 (vec.set! v (+ i (- j half)) (vec.at v j))
                 (merge i (+ j 1)))
                (else (vec.set! v (+ i (- j half)) (vec.at first i)) (merge (+ i 1) j)))))))
;; fn(&mut Vec<T>, fn(&T) -> K)
(define (vec.sort-by-key v key) (vec.sort-by v (lambda (a b) (any.cmp (key a) (key b)))))
;; fn(&mut Vec<T>, fn(&T) -> K)
(define (vec.sort-unstable-by-key v key) (vec.sort-by-key v key))
;; fn(&mut Vec<T>)
(define (vec.sort v) (vec.sort-by v any.cmp))
;; fn(&mut Vec<T>)
(define (vec.sort-unstable v) (vec.sort v))

;;; Chains of iterators as one loop.  The translator calls `f+g' for `f' of what `g' gives.

(define (iter.map+vec.iter v f) (iter.map (vec.iter v) f))
(define (vec.from-iter+iter.map+vec.iter v f) (vec.map v f))
(define (vec.from-iter+vec.iter v) (vec.from-slice v))
(define (iter.for-each+vec.iter v f)
  (do ((index 0 (+ index 1))) ((= index (vec.len v))) (f (vec.at v index))))
(define (iter.position+vec.iter v holds?)
  (let next ((index 0))
    (and (< index (vec.len v)) (if (holds? (vec.at v index)) index (next (+ index 1))))))
(define (iter.any+vec.iter v holds?) (option.is-some (iter.position+vec.iter v holds?)))
(define (iter.all+vec.iter v holds?)
  (let next ((index 0))
    (or (= index (vec.len v)) (and (holds? (vec.at v index)) (next (+ index 1))))))
(define (iter.enumerate+vec.iter v)
  (iter.map (range.iter (vector 0 (vec.len v))) (lambda (index) (vector index (vec.at v index)))))
