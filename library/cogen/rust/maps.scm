;;; Hash maps and sets, and those that have versions.  A set is a map to #t.

;; type FxHashMap<K, V> = Map<K, V>;
;; type FxHashSet<T> = Set<T>;
;; type ImHashMap<K, V> = ImMap<K, V>;

;;; A map is #(BUCKETS COUNT).  A bucket is #f or an entry, #(KEY VALUE HASH NEXT).

(define (entry-key entry) (vector-ref entry 0))
(define (entry-value entry) (vector-ref entry 1))

(define (search entry key hash)
  (cond ((not entry) #f)
        ((and (eq? (vector-ref entry 2) hash) (equal-values? (entry-key entry) key)) entry)
        (else (search (vector-ref entry 3) key hash))))

;; The bucket without one of its entries.  No entry is changed.
(define (without bucket entry)
  (if (eq? bucket entry)
      (vector-ref entry 3)
      (with-item bucket 3 (without (vector-ref bucket 3) entry))))

(define (bucket-index buckets hash) (remainder hash (vector-length buckets)))

(define (find-entry m key hash)
  (let ((buckets (vector-ref m 0)))
    (search (vector-ref buckets (bucket-index buckets hash)) key hash)))

(define (link-entry! buckets entry)
  (let ((index (bucket-index buckets (vector-ref entry 2))))
    (vector-set! entry 3 (vector-ref buckets index))
    (vector-set! buckets index entry)
    entry))

(define (add-entry! m key value hash)
  (if (>= (map.len m) (vector-length (vector-ref m 0)))
      (let ((larger (make-vector (+ (* 4 (map.len m)) 3) #f)))
        (for-each (lambda (entry) (link-entry! larger entry)) (entries (vector-ref m 0)))
        (vector-set! m 0 larger)))
  (vector-set! m 1 (+ (map.len m) 1))
  (link-entry! (vector-ref m 0) (vector key value hash #f)))

(define (bucket-entries bucket rest)
  (if bucket (bucket-entries (vector-ref bucket 3) (cons bucket rest)) rest))

(define (entries buckets)
  (do ((index 0 (+ index 1)) (all '() (bucket-entries (vector-ref buckets index) all)))
      ((= index (vector-length buckets)) all)))

(define (over entries f) (iter.map (vec.iter (list->vec entries)) f))
(define (key-and-value entry) (vector (entry-key entry) (entry-value entry)))

(define (map.at m key) (option.unwrap (map.get m key)))
(define (map.from-iter items) (let ((m (map.new))) (map.extend m items) m))
(define (map.clone m clone-key clone-value)
  (map.from-iter (iter.map (map.iter m)
                           (lambda (entry) (clone-tuple entry clone-key clone-value)))))

;; fn() -> Map<K, V>
(define (map.new) (vector (vector #f) 0))
;; fn(&Map<K, V>) -> usize
(define (map.len m) (vector-ref m 1))
;; fn(&Map<K, V>) -> bool
(define (map.is-empty m) (= (map.len m) 0))
;; fn(&mut Map<K, V>)
(define (map.clear m) (overwrite! m (map.new)))
;; fn(&Map<K, V>, &K) -> Option<&V>
(define (map.get m key)
  (let ((entry (and (> (map.len m) 0) (find-entry m key (hash-of key)))))
    (and entry (some (entry-value entry)))))
;; fn(&mut Map<K, V>, &K, Reach<V>) -> Option<&mut V>
(define (map.get-mut m key reach)
  (let ((entry (find-entry m key (hash-of key)))) (and entry (reach entry 1))))
;; fn(&Map<K, V>, &K) -> bool
(define (map.contains-key m key) (option.is-some (map.get m key)))
;; fn(&mut Map<K, V>, K, V) -> Option<V>
(define (map.insert m key value)
  (let* ((hash (hash-of key))
         (entry (find-entry m key hash))
         (old (and entry (some (entry-value entry)))))
    (if entry (vector-set! entry 1 value) (add-entry! m key value hash))
    old))
;; fn(&mut Map<K, V>, &K) -> Option<V>
(define (map.remove m key)
  (let* ((hash (hash-of key)) (entry (find-entry m key hash)) (buckets (vector-ref m 0)))
    (and entry
         (let ((index (bucket-index buckets hash)))
           (vector-set! buckets index (without (vector-ref buckets index) entry))
           (vector-set! m 1 (- (map.len m) 1))
           (some (entry-value entry))))))
;; fn(&mut Map<K, V>, Iter<(K, V)>)
(define (map.extend m items)
  (iter.for-each items (lambda (x) (map.insert m (vector-ref x 0) (vector-ref x 1)))))
;; fn(&mut Map<K, V>, fn(&K, &mut V) -> bool, Reach<V>)
(define (map.retain m keeps? reach)
  (let ((all (vec.from-iter (map.keys m))))
    (iter.for-each (vec.iter all)
                   (lambda (key) (or (keeps? key (map.get-mut m key reach)) (map.remove m key))))))
;; fn(&Map<K, V>) -> Iter<(&K, &V)>
(define (map.iter m) (over (entries (vector-ref m 0)) key-and-value))
;; fn(Map<K, V>) -> Iter<(K, V)>
(define (map.into-iter m) (map.iter m))
;; fn(&Map<K, V>) -> Iter<&K>
(define (map.keys m) (over (entries (vector-ref m 0)) entry-key))
;; fn(&Map<K, V>) -> Iter<&V>
(define (map.values m) (over (entries (vector-ref m 0)) entry-value))
;; fn(Map<K, V>) -> Iter<V>
(define (map.into-values m) (map.values m))
;; fn(&mut Map<K, V>, Reach<V>) -> Iter<&mut V>
(define (map.values-mut m reach) (over (entries (vector-ref m 0)) (lambda (entry) (reach entry 1))))

;; fn(&mut Map<K, V>, K) -> MapEntry<K, V>
(define (map.entry m key) (vector m key))
;; fn(MapEntry<K, V>, fn() -> V, Reach<V>) -> &mut V
(define (map-entry.or-insert-with wanted make reach)
  (let* ((m (vector-ref wanted 0)) (key (vector-ref wanted 1)) (hash (hash-of key)))
    (reach (or (find-entry m key hash) (add-entry! m key (make) hash)) 1)))
;; fn(MapEntry<K, V>, V, Reach<V>) -> &mut V
(define (map-entry.or-insert wanted value reach)
  (map-entry.or-insert-with wanted (lambda () value) reach))
;; fn(MapEntry<K, V>, Default<V>, Reach<V>) -> &mut V
(define (map-entry.or-default wanted make reach) (map-entry.or-insert-with wanted make reach))

(define (set.from-iter items) (let ((s (map.new))) (set.extend s items) s))
(define (set.clone s clone) (set.from-iter (iter.map (set.iter s) clone)))

;; fn() -> Set<T>
(define (set.new) (map.new))
;; fn(&Set<T>) -> usize
(define (set.len s) (map.len s))
;; fn(&Set<T>) -> bool
(define (set.is-empty s) (map.is-empty s))
;; fn(&mut Set<T>)
(define (set.clear s) (map.clear s))
;; fn(&Set<T>, &T) -> bool
(define (set.contains s x) (map.get s x))
;; fn(&mut Set<T>, T) -> bool
(define (set.insert s x) (not (map.insert s x #t)))
;; fn(&mut Set<T>, &T) -> bool
(define (set.remove s x) (map.remove s x))
;; fn(&mut Set<T>, Iter<T>)
(define (set.extend s items) (iter.for-each items (lambda (x) (set.insert s x))))
;; fn(&mut Set<T>, fn(&T) -> bool)
(define (set.retain s keeps?) (map.retain s (lambda (x truth) (keeps? x)) item-itself))
;; fn(&Set<T>) -> Iter<&T>
(define (set.iter s) (map.keys s))
;; fn(Set<T>) -> Iter<T>
(define (set.into-iter s) (map.keys s))

;;; A map with versions is #(TRIE COUNT).  A trie is a bucket whose entries have one hash, or a
;;; vector of eight tries, for the next three bits.  No trie is ever changed.

(define (branch? trie) (and trie (= (vector-length trie) 8)))

(define (trie-bucket trie bits)
  (if (branch? trie) (trie-bucket (vector-ref trie (bitwise-and bits 7)) (quotient bits 8)) trie))

;; The trie with what `change' makes of the bucket for a hash.
(define (trie-with trie hash scale change)
  (define (index-of hash) (bitwise-and (quotient hash scale) 7))
  (cond ((branch? trie)
         (let ((index (index-of hash)))
           (with-item trie index (trie-with (vector-ref trie index) hash (* scale 8) change))))
        ((or (not trie) (eq? (vector-ref trie 2) hash)) (change trie))
        (else (trie-with (with-item (new-items 8) (index-of (vector-ref trie 2)) trie)
                         hash
                         scale
                         change))))

(define (trie-entries trie rest)
  (if (branch? trie)
      (do ((index 0 (+ index 1)) (all rest (trie-entries (vector-ref trie index) all)))
          ((= index 8) all))
      (bucket-entries trie rest)))

;; Gives the old value of the key, and makes the new one what an option holds.
(define (trie-change! m key new)
  (let* ((hash (hash-of key)) (old (search (trie-bucket (vector-ref m 0) hash) key hash)))
    (define (change bucket)
      (let ((others (if old (without bucket old) bucket)))
        (if new (vector key (held new) hash others) others)))
    (vector-set! m 0 (trie-with (vector-ref m 0) hash 1 change))
    (vector-set! m 1 (+ (map.len m) (if new 1 0) (if old -1 0)))
    (and old (some (entry-value old)))))

(define (im-map.at m key) (option.unwrap (im-map.get m key)))
(define (im-map.clone m clone-key clone-value) (vector (vector-ref m 0) (vector-ref m 1)))

;; fn() -> ImMap<K, V>
(define (im-map.new) (vector #f 0))
;; fn(&ImMap<K, V>) -> usize
(define (im-map.len m) (map.len m))
;; fn(&ImMap<K, V>) -> bool
(define (im-map.is-empty m) (map.is-empty m))
;; fn(&mut ImMap<K, V>)
(define (im-map.clear m) (overwrite! m (im-map.new)))
;; fn(&ImMap<K, V>, &K) -> Option<&V>
(define (im-map.get m key)
  (and (vector-ref m 0)
       (let* ((hash (hash-of key)) (entry (search (trie-bucket (vector-ref m 0) hash) key hash)))
         (and entry (some (entry-value entry))))))
;; fn(&ImMap<K, V>, &K) -> bool
(define (im-map.contains-key m key) (option.is-some (im-map.get m key)))
;; fn(&mut ImMap<K, V>, K, V) -> Option<V>
(define (im-map.insert m key value) (trie-change! m key (some value)))
;; fn(&mut ImMap<K, V>, &K, Clone<V>) -> Option<V>
(define (im-map.remove m key clone) (option.map (trie-change! m key #f) clone))
;; fn(&ImMap<K, V>) -> Iter<(&K, &V)>
(define (im-map.iter m) (over (trie-entries (vector-ref m 0) '()) key-and-value))
;; fn(&ImMap<K, V>) -> Iter<&V>
(define (im-map.values m) (over (trie-entries (vector-ref m 0) '()) entry-value))
;; fn(&ImMap<K, V>) -> Iter<&K>
(define (im-map.keys m) (over (trie-entries (vector-ref m 0) '()) entry-key))
