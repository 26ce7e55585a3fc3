;;; What all translated code needs: options, results, places, and the derived traits.
;;; translator/src/layout.rs says how Rust's values are held.

;; type Box<T> = T;
;; type Rc<T> = Counted<T>;
;; type Arc<T> = Rc<T>;

(define (some x) (if (or (not x) (pair? x)) (list x) x))
(define (held x) (if (pair? x) (car x) x))
(define (failure fault) (cons fault #t))
(define (panic place) (error 'compiler "a fault of its own, in" place))
(define (both a b) (and a b))
(define (either a b) (or a b))
(define (just-one a b) (not (eq? a b)))

(define (copy-items! from start to at count)
  (do ((index 0 (+ index 1))) ((= index count) to)
    (vector-set! to (+ at index) (vector-ref from (+ start index)))))
(define (overwrite! old new) (copy-items! new 0 old 0 (vector-length new)))
;; A vector whose length is written out is made in line.
(define (new-items count)
  (case count
    ((0) '#())
    ((1) (vector #f))
    ((2) (vector #f #f))
    ((3) (vector #f #f #f))
    ((4) (vector #f #f #f #f))
    ((8) (vector #f #f #f #f #f #f #f #f))
    (else (make-vector count #f))))
(define (copy-of x) (overwrite! (new-items (vector-length x)) x))
(define (with-item x index new) (let ((copy (copy-of x))) (vector-set! copy index new) copy))
(define (clone-tuple tuple . clones)
  (list->vector (map (lambda (clone item) (clone item)) clones (vector->list tuple))))

;;; A place is a vector with an index, or a procedure that reads with one that writes.

(define (make-place read write) (vector read write))
(define (item-place items index) (vector items index))
(define (item-itself items index) (vector-ref items index))
(define (place-value place)
  (let ((first (vector-ref place 0)))
    (if (vector? first) (vector-ref first (vector-ref place 1)) (first))))
(define (set-place! place new)
  (let ((first (vector-ref place 0)) (second (vector-ref place 1)))
    (if (vector? first) (vector-set! first second new) (second new))))

;;; Equality, order and hashing go by the form of a value.

(define (equal-values? a b)
  (cond ((eq? a b) #t)
        ((vector? a)
         (and (vector? b)
              (if (vec? a)
                  (and (= (vec.len a) (vec.len b))
                       (equal-items? (vec-items a)
                                     (vec-start a)
                                     (vec-items b)
                                     (vec-start b)
                                     (vec.len a)))
                  (and (= (vector-length a) (vector-length b))
                       (equal-items? a 0 b 0 (vector-length a))))))
        ((pair? a) (and (pair? b) (eq? (cdr a) (cdr b)) (equal-values? (car a) (car b))))
        ((string? a) (and (string? b) (string=? a b)))
        ((not (and (number? a) (number? b))) (eqv? a b))
        ((exact? a) (eqv? a b))
        (else (string=? (number->string a) (number->string b)))))

;; For an enum none of whose variants holds more than one number, character or truth value.
(define (equal-variants? a b)
  (and (eq? (vector-ref a 0) (vector-ref b 0))
       (or (eq? a b) (eqv? (vector-ref a 1) (vector-ref b 1)))))

(define (equal-items? these i those j count)
  (or (= count 0)
      (and (let ((a (vector-ref these i)) (b (vector-ref those j)))
             (or (eq? a b) (equal-values? a b)))
           (equal-items? these (+ i 1) those (+ j 1) (- count 1)))))

(define (hash-of x)
  (cond ((vector? x)
         (if (vec? x)
             (hash-items (vec-items x) (vec-start x) (+ (vec-start x) (vec.len x)))
             (hash-items x 0 (vector-length x))))
        ((number? x)
         (if (and (exact? x) (integer? x)) (bitwise-and x #x3fffffff) (hash-of (number->string x))))
        ((pair? x) (hash-of (car x)))
        ((char? x) (char->integer x))
        ((string? x)
         (do ((index 0 (+ index 1)) (hash 7 (hash-with hash (char->integer (string-ref x index)))))
             ((= index (string-length x)) hash)))
        (x 1)
        (else 0)))

(define (hash-with hash part) (bitwise-and (+ (* hash 1000003) part) #x3fffffff))

(define (hash-items items start end)
  (do ((index start (+ index 1)) (hash 7 (hash-with hash (hash-of (vector-ref items index)))))
      ((= index end) hash)))

;; fn(&T, &T) -> Ordering
(define (any.cmp a b)
  (define (by less?) (cond ((less? a b) -1) ((less? b a) 1) (else 0)))
  (cond ((eq? a b) 0)
        ((and (number? a) (number? b)) (cond ((< a b) -1) ((> a b) 1) (else 0)))
        ((or (not a) (not b)) (if a 1 -1))
        ((or (pair? a) (pair? b)) (any.cmp (held a) (held b)))
        ((char? a) (by char<?))
        ((string? a) (by string<?))
        ((vec? a) (compare-vecs a b))
        ((eq? (vector-ref a 0) 'reverse) (any.cmp (vector-ref b 1) (vector-ref a 1)))
        (else (compare-vecs (vec-of a) (vec-of b)))))

(define (compare-vecs a b)
  (let next ((index 0))
    (if (or (= index (vec.len a)) (= index (vec.len b)))
        (any.cmp (vec.len a) (vec.len b))
        (let ((order (any.cmp (vec.at a index) (vec.at b index))))
          (if (= order 0) (next (+ index 1)) order)))))

;; fn(T, T) -> T
(define (any.max a b) (if (> (any.cmp a b) 0) a b))
;; fn(T, T) -> T
(define (any.min a b) (if (> (any.cmp a b) 0) b a))
;; fn(&T) -> &T
(define (any.as-ref x) x)
;; fn(T) -> Reversed<T>
(define (cmp/reverse x) (vector 'reverse x))
;; const Ordering
(define ordering.less -1)
;; const Ordering
(define ordering.equal 0)
;; const Ordering
(define ordering.greater 1)
;; fn(Ordering, Ordering) -> Ordering
(define (ordering.then first second) (if (= first 0) second first))

;; fn(T) -> T
(define (box.new x) x)
;; fn(T) -> Rc<T>
(define (rc.new x) x)
;; fn(&Rc<T>) -> Rc<T>
(define (rc.clone x) x)
;; fn(T) -> Rc<T>
(define (arc.new x) x)
;; fn(T)
(define (prelude/drop x) x)
;; fn(T)
(define (mem/forget x) x)
;; fn(Tracing) -> Tracing
(define (tracing.entered x) x)

;; fn(T) -> Cell<T>
(define (cell.new x) (vector x))
;; fn(&Cell<T>) -> T
(define (cell.get cell) (vector-ref cell 0))
;; fn(&Cell<T>, T)
(define (cell.set cell x) (vector-set! cell 0 x))

;; fn(bool, fn() -> T) -> Option<T>
(define (bool.then holds make) (and holds (some (make))))
;; fn(bool, T) -> Option<T>
(define (bool.then-some holds x) (and holds (some x)))

;;; Option

;; fn(&Option<T>) -> bool
(define (option.is-some o) (if o #t #f))
;; fn(&Option<T>) -> bool
(define (option.is-none o) (not o))
;; fn(Option<T>, fn(T) -> bool) -> bool
(define (option.is-some-and o holds?) (and o (holds? (held o))))
;; fn(Option<T>, fn(T) -> bool) -> bool
(define (option.is-none-or o holds?) (or (not o) (holds? (held o))))
;; fn(Option<T>, fn(T) -> U) -> Option<U>
(define (option.map o f) (and o (some (f (held o)))))
;; fn(Option<T>, U, fn(T) -> U) -> U
(define (option.map-or o default f) (if o (f (held o)) default))
;; fn(Option<T>, fn() -> U, fn(T) -> U) -> U
(define (option.map-or-else o default f) (if o (f (held o)) (default)))
;; fn(Option<T>, fn(T) -> Option<U>) -> Option<U>
(define (option.and-then o f) (and o (f (held o))))
;; fn(Option<T>, Option<U>) -> Option<U>
(define (option.and o other) (and o other))
;; fn(Option<T>, fn(&T) -> bool) -> Option<T>
(define (option.filter o holds?) (and o (holds? (held o)) o))
;; fn(Option<T>, Option<T>) -> Option<T>
(define (option.or o other) (or o other))
;; fn(Option<T>, fn() -> Option<T>) -> Option<T>
(define (option.or-else o other) (or o (other)))
;; fn(Option<T>, Option<U>) -> Option<(T, U)>
(define (option.zip a b) (and a b (vector (held a) (held b))))
;; fn(Option<Option<T>>) -> Option<T>
(define (option.flatten o) (held o))
;; fn(Option<T>) -> T
(define (option.unwrap o) (if o (held o) (panic "unwrap")))
;; fn(Option<T>, String) -> T
(define (option.expect o reason) (if o (held o) (panic reason)))
;; fn(Option<T>, T) -> T
(define (option.unwrap-or o default) (if o (held o) default))
;; fn(Option<T>, fn() -> T) -> T
(define (option.unwrap-or-else o default) (if o (held o) (default)))
;; fn(Option<T>, Default<T>) -> T
(define (option.unwrap-or-default o default) (if o (held o) (default)))
;; fn(Option<T>, E) -> Result<T, E>
(define (option.ok-or o fault) (or o (failure fault)))
;; fn(Option<T>, fn() -> E) -> Result<T, E>
(define (option.ok-or-else o fault) (or o (failure (fault))))
;; fn(Option<Result<T, E>>) -> Result<Option<T>, E>
(define (option.transpose o) (if (and o (result.is-err (held o))) (held o) (some (held o))))
;; fn(Option<T>) -> Option<T>
(define (option.copied o) o)
;; fn(&Option<T>) -> Option<&T>
(define (option.as-deref o) o)
;; fn(Option<T>, Clone<T>) -> Option<T>
(define (option.cloned o clone) (option.map o clone))
(define (option.clone o clone) (option.map o clone))
;; fn(&mut Option<T>) -> Option<T>
(define (option.take place) (let ((old (place-value place))) (set-place! place #f) old))
;; fn(&mut Option<T>, fn(&mut T) -> bool, Reach<T>) -> Option<T>
(define (option.take-if place holds? reach)
  (and (place-value place) (holds? (option.as-mut place reach)) (option.take place)))
;; fn(&mut Option<T>, T) -> Option<T>
(define (option.replace place x) (let ((old (place-value place))) (set-place! place (some x)) old))
;; fn(&mut Option<T>, Reach<T>) -> Option<&mut T>
(define (option.as-mut place reach)
  (and (place-value place)
       (if (eq? reach item-itself)
           (place-value place)
           (make-place (lambda () (held (place-value place)))
                       (lambda (new) (set-place! place (some new)))))))
;; fn(&mut Option<T>, fn() -> T, Reach<T>) -> &mut T
(define (option.get-or-insert-with place make reach)
  (if (not (place-value place)) (set-place! place (some (make))))
  (option.as-mut place reach))
;; fn(&mut Option<T>, T, Reach<T>) -> &mut T
(define (option.get-or-insert place x reach) (option.get-or-insert-with place (lambda () x) reach))
;; fn(&Option<T>) -> Iter<T>
(define (option.iter o) (lambda (back?) (let ((next o)) (set! o #f) next)))
;; fn(Option<T>) -> Iter<T>
(define (option.into-iter o) (option.iter o))
;; fn(&mut Option<T>, Reach<T>) -> Iter<&mut T>
(define (option.iter-mut place reach) (option.iter (option.as-mut place reach)))
(define (option.from-iter items collect) (collect-until not items collect))

;;; Result

;; fn(&Result<T, E>) -> bool
(define (result.is-err r) (and (pair? r) (eq? (cdr r) #t)))
;; fn(&Result<T, E>) -> bool
(define (result.is-ok r) (not (result.is-err r)))
;; fn(Result<T, E>, fn(T) -> bool) -> bool
(define (result.is-ok-and r holds?) (and (result.is-ok r) (holds? (held r))))
;; fn(Result<T, E>) -> E
(define (result.unwrap-err r) (car r))
;; fn(Result<T, E>) -> Option<T>
(define (result.ok r) (and (result.is-ok r) r))
;; fn(Result<T, E>) -> Option<E>
(define (result.err r) (and (result.is-err r) (some (car r))))
;; fn(Result<T, E>, fn(T) -> U) -> Result<U, E>
(define (result.map r f) (if (result.is-ok r) (some (f (held r))) r))
;; fn(Result<T, E>, U, fn(T) -> U) -> U
(define (result.map-or r default f) (if (result.is-ok r) (f (held r)) default))
;; fn(Result<T, E>, fn(E) -> F) -> Result<T, F>
(define (result.map-err r f) (if (result.is-ok r) r (failure (f (car r)))))
;; fn(Result<T, E>, fn(T) -> Result<U, E>) -> Result<U, E>
(define (result.and-then r f) (if (result.is-ok r) (f (held r)) r))
;; fn(Result<T, E>, T) -> T
(define (result.unwrap-or r default) (if (result.is-ok r) (held r) default))
;; fn(Result<T, E>, fn(E) -> T) -> T
(define (result.unwrap-or-else r default) (if (result.is-ok r) (held r) (default (car r))))
;; fn(Result<Option<T>, E>) -> Option<Result<T, E>>
(define (result.transpose r)
  (and (or (result.is-err r) (held r)) (some (if (result.is-ok r) (held r) r))))
(define (result.from-iter items collect) (collect-until result.is-err items collect))

;; Collects what the items hold, unless one of them fails.
(define (collect-until fails? items collect)
  (let next ((taken (vec.new)))
    (let ((item (items #f)))
      (cond ((not item) (some (collect (vec.iter taken))))
            ((fails? (held item)) (held item))
            (else (vec.push taken (held (held item))) (next taken))))))
