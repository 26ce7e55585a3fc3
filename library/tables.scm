;;; Hash tables: SRFI 69.
;;;
;;; The entries lie in one vector in the order of their insertion, which is the order of every walk,
;;; so that no program can tell what the hashes are.  An entry takes four items: the key, the value,
;;; the hash, and the position of the next entry of its bucket, or #f.  A deleted one has no hash.

(export make-hash-table hash-table? alist->hash-table hash-table-equivalence-function
        hash-table-hash-function hash-table-ref hash-table-ref/default hash-table-set!
        hash-table-delete! hash-table-exists? hash-table-update! hash-table-update!/default
        hash-table-size hash-table-keys hash-table-values hash-table-walk hash-table-fold
        hash-table->alist hash-table-copy hash-table-merge!
        hash string-hash string-ci-hash hash-by-identity)

(define table-type (%record #f 'hash-table '()))

(define (equivalence-of table) (%record-ref table 1))
(define (hasher-of table) (%record-ref table 2))
;; #t for `hash', #f for `hash-by-identity', or else the program's own procedure.
(define (method-of table) (%record-ref table 3))
;; For each hash modulo its length, which is a power of two, the position of an entry or #f.
(define (buckets-of table) (%record-ref table 4))
(define (entries-of table) (%record-ref table 5))
;; The position after the last entry.
(define (end-of table) (%record-ref table 6))
(define (size-of table) (%record-ref table 7))

(define (check who table)
  (unless (%record? table table-type)
    (%wrong-type who "a hash table" table)))

;;; Hashes

(define (bounded number bound)
  (if (pair? bound) (modulo number (car bound)) number))

(define (hash object . bound)
  (filter 'residualize)
  (bounded (%equal-hash object) bound))

(define (hash-by-identity object . bound)
  (filter 'residualize)
  (bounded (%eqv-hash object) bound))

(define (string-hash text . bound)
  (filter 'residualize)
  (if (string? text)
      (bounded (%equal-hash text) bound)
      (%wrong-type 'string-hash "a string" text)))

(define (string-ci-hash text . bound)
  (filter 'residualize)
  (bounded (%equal-hash (string-foldcase text)) bound))

;; The program's own hashes are scattered once more, in case only their high bits differ.
(define (hash-in table key)
  (let ((method (method-of table)))
    (cond ((eq? method #t) (%equal-hash key))
          (method (%eqv-hash (method key #x3fffffff)))
          (else (%eqv-hash key)))))

;;; Tables

;; A size may follow the two procedures, or stand for either, and is ignored.
(define (make-hash-table . options)
  (filter 'residualize)
  (let* ((given (filter procedure? options))
         (same? (if (pair? given) (car given) equal?))
         (hasher (cond ((and (pair? given) (pair? (cdr given))) (cadr given))
                       ((or (eq? same? eq?) (eq? same? eqv?)) hash-by-identity)
                       ((eq? same? string-ci=?) string-ci-hash)
                       (else hash)))
         (method (cond ((or (eq? hasher hash) (eq? hasher string-hash)) #t)
                       ((eq? hasher hash-by-identity) #f)
                       (else hasher))))
    (%record table-type same? hasher method (make-vector 4 #f) (make-vector 16 #f) 0 0)))

(define (hash-table? object)
  (filter 'residualize)
  (%record? object table-type))

;; The position of the entry for a key, or #f.
(define (locate table key code)
  (let ((buckets (buckets-of table)) (entries (entries-of table)))
    (let search ((at (vector-ref buckets (bitwise-and code (- (vector-length buckets) 1)))))
      (and at
           (if (or (eq? (vector-ref entries at) key)
                   (and (eq? (vector-ref entries (+ at 2)) code)
                        ((equivalence-of table) (vector-ref entries at) key)))
               at
               (search (vector-ref entries (+ at 3))))))))

(define (fill-entry! buckets entries at key value code)
  (let ((bucket (bitwise-and code (- (vector-length buckets) 1))))
    (vector-set! entries at key)
    (vector-set! entries (+ at 1) value)
    (vector-set! entries (+ at 2) code)
    (vector-set! entries (+ at 3) (vector-ref buckets bucket))
    (vector-set! buckets bucket at)))

(define (insert! table key value code)
  (when (= (end-of table) (vector-length (entries-of table)))
    (rebuild! table))
  (let ((at (end-of table)))
    (fill-entry! (buckets-of table) (entries-of table) at key value code)
    (%record-set! table 6 (+ at 4))
    (%record-set! table 7 (+ (size-of table) 1))))

;; Leaves out the deleted entries, and makes room for as many more as are left.
(define (rebuild! table)
  (let* ((room (do ((room 4 (* room 2))) ((>= room (* 2 (size-of table))) room)))
         (buckets (make-vector room #f))
         (entries (make-vector (* 4 room) #f))
         (old (entries-of table))
         (end (end-of table)))
    (let move ((from 0) (to 0))
      (cond ((>= from end)
             (%record-set! table 4 buckets)
             (%record-set! table 5 entries)
             (%record-set! table 6 to))
            ((vector-ref old (+ from 2))
             => (lambda (code)
                  (fill-entry! buckets entries to (vector-ref old from) (vector-ref old (+ from 1))
                               code)
                  (move (+ from 4) (+ to 4))))
            (else (move (+ from 4) to))))))

(define (missing who key otherwise)
  (if (pair? otherwise)
      ((car otherwise))
      (error who "the table has no value for the key" key)))

(define (hash-table-ref table key . otherwise)
  (filter 'residualize)
  (check 'hash-table-ref table)
  (let ((at (locate table key (hash-in table key))))
    (cond ((not at) (missing 'hash-table-ref key otherwise))
          ((and (pair? otherwise) (pair? (cdr otherwise)))
           ((cadr otherwise) (vector-ref (entries-of table) (+ at 1))))
          (else (vector-ref (entries-of table) (+ at 1))))))

(define (hash-table-ref/default table key default)
  (filter 'residualize)
  (check 'hash-table-ref/default table)
  (let ((at (locate table key (hash-in table key))))
    (if at (vector-ref (entries-of table) (+ at 1)) default)))

(define (hash-table-exists? table key)
  (filter 'residualize)
  (check 'hash-table-exists? table)
  (and (locate table key (hash-in table key)) #t))

(define (hash-table-set! table key value)
  (filter 'residualize)
  (check 'hash-table-set! table)
  (let* ((code (hash-in table key))
         (at (locate table key code)))
    (if at
        (vector-set! (entries-of table) (+ at 1) value)
        (insert! table key value code))))

(define (hash-table-delete! table key)
  (filter 'residualize)
  (check 'hash-table-delete! table)
  (let* ((code (hash-in table key))
         (at (locate table key code)))
    (when at
      (let ((buckets (buckets-of table)) (entries (entries-of table)))
        (let unlink! ((holder buckets) (link (bitwise-and code (- (vector-length buckets) 1))))
          (if (eq? (vector-ref holder link) at)
              (vector-set! holder link (vector-ref entries (+ at 3)))
              (unlink! entries (+ (vector-ref holder link) 3))))
        (vector-set! entries at #f)
        (vector-set! entries (+ at 1) #f)
        (vector-set! entries (+ at 2) #f)
        (%record-set! table 7 (- (size-of table) 1))))))

;; `change' may itself change the table, and the key is then looked for again.
(define (update! table key at change old)
  (let* ((entries (entries-of table))
         (new (change old)))
    (if (and at (eq? entries (entries-of table)) (vector-ref entries (+ at 2)))
        (vector-set! entries (+ at 1) new)
        (hash-table-set! table key new))))

(define (hash-table-update! table key change . otherwise)
  (filter 'residualize)
  (check 'hash-table-update! table)
  (let ((at (locate table key (hash-in table key))))
    (update! table key at change
             (if at
                 (vector-ref (entries-of table) (+ at 1))
                 (missing 'hash-table-update! key otherwise)))))

(define (hash-table-update!/default table key change default)
  (filter 'residualize)
  (check 'hash-table-update!/default table)
  (let ((at (locate table key (hash-in table key))))
    (update! table key at change (if at (vector-ref (entries-of table) (+ at 1)) default))))

;;; Whole tables

(define (hash-table-equivalence-function table)
  (filter 'residualize)
  (check 'hash-table-equivalence-function table)
  (equivalence-of table))

(define (hash-table-hash-function table)
  (filter 'residualize)
  (check 'hash-table-hash-function table)
  (hasher-of table))

(define (hash-table-size table)
  (filter 'residualize)
  (check 'hash-table-size table)
  (size-of table))

;; Entries that are added meanwhile are not visited.
(define (fold-entries who table combine initial)
  (check who table)
  (let ((entries (entries-of table)) (end (end-of table)))
    (let walk ((at 0) (result initial))
      (cond ((>= at end) result)
            ((vector-ref entries (+ at 2))
             (walk (+ at 4) (combine (vector-ref entries at) (vector-ref entries (+ at 1)) result)))
            (else (walk (+ at 4) result))))))

(define (hash-table-fold table combine initial)
  (filter 'residualize)
  (fold-entries 'hash-table-fold table combine initial))

(define (hash-table-walk table visit)
  (filter 'residualize)
  (fold-entries 'hash-table-walk table (lambda (key value result) (visit key value) result)
                (if #f #f)))

(define (list-entries who table make-item)
  (reverse (fold-entries who table (lambda (key value rest) (cons (make-item key value) rest)) '())))

(define (hash-table-keys table)
  (filter 'residualize)
  (list-entries 'hash-table-keys table (lambda (key value) key)))

(define (hash-table-values table)
  (filter 'residualize)
  (list-entries 'hash-table-values table (lambda (key value) value)))

(define (hash-table->alist table)
  (filter 'residualize)
  (list-entries 'hash-table->alist table cons))

(define (adjoin! table key value)
  (let ((code (hash-in table key)))
    (unless (locate table key code)
      (insert! table key value code))
    table))

(define (alist->hash-table entries . options)
  (filter 'residualize)
  (fold (lambda (entry table) (adjoin! table (car entry) (cdr entry)))
        (apply make-hash-table options)
        entries))

(define (hash-table-copy table . ignored)
  (filter 'residualize)
  (check 'hash-table-copy table)
  (%record table-type (equivalence-of table) (hasher-of table) (method-of table)
           (vector-copy (buckets-of table)) (vector-copy (entries-of table))
           (end-of table) (size-of table)))

(define (hash-table-merge! table other)
  (filter 'residualize)
  (check 'hash-table-merge! table)
  (fold-entries 'hash-table-merge! other
                (lambda (key value table) (hash-table-set! table key value) table)
                table))
