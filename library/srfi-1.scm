;;; The list library, SRFI 1, as far as lists.scm and control.scm do not have it.  lists.scm explains
;;; the filters, and names such as fold/3.
;;;
;;; Of the procedures that may reuse their arguments' pairs, only append! and its kin do.

(export xcons cons* list-tabulate circular-list iota
        proper-list? circular-list? dotted-list? not-pair? null-list? list=
        first second third fourth fifth sixth seventh eighth ninth tenth car+cdr
        take drop take-right drop-right take! drop-right! split-at split-at! last
        length+ concatenate append! concatenate! reverse! append-reverse append-reverse!
        zip unzip1 unzip2 unzip3 unzip4 unzip5 count
        fold fold-right pair-fold pair-fold-right reduce reduce-right unfold unfold-right
        append-map append-map! map! map-in-order pair-for-each filter-map
        filter remove partition filter! remove! partition!
        find find-tail any every list-index take-while drop-while take-while! span break span! break!
        delete delete! delete-duplicates delete-duplicates!
        alist-cons alist-copy alist-delete alist-delete!
        lset<= lset= lset-adjoin lset-union lset-intersection lset-difference lset-xor
        lset-diff+intersection lset-union! lset-intersection! lset-difference! lset-xor!
        lset-diff+intersection!)

(define (at-end? who items)
  (filter 'unfold)
  (cond ((pair? items) #f)
        ((null? items) #t)
        (else (%wrong-type who "a list" items))))

(define (any-at-end? who lists)
  (and (pair? lists) (or (at-end? who (car lists)) (any-at-end? who (cdr lists)))))

;; The cars of the lists, and then `others'.
(define (cars-onto lists others)
  (if (null? lists) others (cons (caar lists) (cars-onto (cdr lists) others))))

(define (optional options default)
  (filter 'unfold)
  (if (pair? options) (car options) default))

(define (check-count who count)
  (unless (and (exact-integer? count) (>= count 0))
    (%wrong-type who "an exact non-negative integer" count)))

;;; Constructors

(define (xcons rest item)
  (cons item rest))

(define (cons* item . others)
  (filter 'unfold others)
  (let build ((item item) (others others))
    (if (null? others) item (cons item (build (car others) (cdr others))))))

(define (list-tabulate count make-item)
  (filter 'unfold count)
  (check-count 'list-tabulate count)
  (let build ((index 0))
    (if (< index count)
        (let ((item (make-item index)))
          (cons item (build (+ index 1))))
        '())))

(define (circular-list item . others)
  (filter 'residualize)
  (let ((items (cons item others)))
    (set-cdr! (last-pair items) items)
    items))

(define (iota count . options)
  (filter 'unfold count options)
  (check-count 'iota count)
  (let ((start (optional options 0))
        (step (if (pair? options) (optional (cdr options) 1) 1)))
    (do ((index (- count 1) (- index 1))
         (result '() (cons (+ start (* index step)) result)))
        ((< index 0) result))))

;;; Predicates

(define proper-list? list?)

(define (circular-list? object)
  (filter 'unfold object)
  (let walk ((fast object) (slow object))
    (and (pair? fast)
         (pair? (cdr fast))
         (or (eq? (cddr fast) (cdr slow)) (walk (cddr fast) (cdr slow))))))

(define (dotted-list? object)
  (filter 'unfold object)
  (not (or (list? object) (circular-list? object))))

(define (not-pair? object)
  (not (pair? object)))

(define (null-list? items)
  (at-end? 'null-list? items))

;; Whether `related?' holds of each item and the next.
(define (chained? related? items)
  (or (null? items)
      (null? (cdr items))
      (and (related? (car items) (cadr items)) (chained? related? (cdr items)))))

(define (list= same? . lists)
  (filter 'residualize)
  (chained? (lambda (a b) (and (= (length a) (length b)) (every same? a b) #t)) lists))

;;; Selectors

(define first car)
(define second cadr)
(define third caddr)
(define fourth cadddr)
(define (fifth items) (list-ref items 4))
(define (sixth items) (list-ref items 5))
(define (seventh items) (list-ref items 6))
(define (eighth items) (list-ref items 7))
(define (ninth items) (list-ref items 8))
(define (tenth items) (list-ref items 9))

(define (car+cdr pair)
  (values (car pair) (cdr pair)))

(define (take items count)
  (filter 'unfold count)
  (check-count 'take count)
  (let copy ((rest items) (left count))
    (cond ((= left 0) '())
          ((pair? rest) (cons (car rest) (copy (cdr rest) (- left 1))))
          (else (%out-of-range 'take count items)))))

(define drop list-tail)

(define (take-right items count)
  (filter 'unfold items count)
  (do ((lead (list-tail items count) (cdr lead)) (rest items (cdr rest)))
      ((not (pair? lead)) rest)))

(define (drop-right items count)
  (filter 'unfold items count)
  (let copy ((lead (list-tail items count)) (rest items))
    (if (pair? lead) (cons (car rest) (copy (cdr lead) (cdr rest))) '())))

(define (split-at items count)
  (filter 'unfold count)
  (values (take items count) (list-tail items count)))

(define (last items)
  (filter 'unfold items)
  (if (pair? items) (car (last-pair items)) (%wrong-type 'last "a pair" items)))

(define take! take)
(define drop-right! drop-right)
(define split-at! split-at)

;;; Length, appending, reversing and zipping

(define (length+ items)
  (filter 'unfold items)
  (and (not (circular-list? items)) (length items)))

(define (concatenate lists)
  (filter 'unfold lists)
  (reduce-right (lambda (front back) (append front back)) '() lists))

(define (concatenate! lists)
  (filter 'residualize)
  (reduce-right (lambda (front back)
                  (if (at-end? 'append! front)
                      back
                      (begin (set-cdr! (last-pair front) back) front)))
                '()
                lists))

(define (append! . lists)
  (filter 'residualize)
  (concatenate! lists))

(define (append-reverse reversed rest)
  (filter 'unfold reversed)
  (if (at-end? 'append-reverse reversed)
      rest
      (append-reverse (cdr reversed) (cons (car reversed) rest))))

(define reverse! reverse)
(define append-reverse! append-reverse)

(define (zip items . others)
  (filter 'unfold items others)
  (apply map list items others))

(define (unzip1 lists)
  (map car lists))

(define (unzip2 lists)
  (values (map car lists) (map cadr lists)))

(define (unzip3 lists)
  (values (map car lists) (map cadr lists) (map caddr lists)))

(define (unzip4 lists)
  (values (map car lists) (map cadr lists) (map caddr lists) (map cadddr lists)))

(define (unzip5 lists)
  (values (map car lists) (map cadr lists) (map caddr lists) (map cadddr lists) (map fifth lists)))

(define (count wanted? items . others)
  (filter 'unfold items others)
  (let walk ((rests (cons items others)) (total 0))
    (if (any-at-end? 'count rests)
        total
        (walk (map cdr rests) (if (apply wanted? (map car rests)) (+ total 1) total)))))

(define (count/2 wanted? items)
  (filter 'unfold items)
  (do ((rest items (cdr rest)) (total 0 (if (wanted? (car rest)) (+ total 1) total)))
      ((at-end? 'count rest) total)))

;;; Folding, unfolding and mapping

(define (fold combine initial items . others)
  (filter 'unfold items others)
  (do ((rests (cons items others) (map cdr rests))
       (result initial (apply combine (cars-onto rests (list result)))))
      ((any-at-end? 'fold rests) result)))

(define (fold/3 combine initial items)
  (filter 'unfold items)
  (do ((rest items (cdr rest)) (result initial (combine (car rest) result)))
      ((at-end? 'fold rest) result)))

(define (fold-right combine initial items . others)
  (filter 'unfold items others)
  (let walk ((rests (cons items others)))
    (if (any-at-end? 'fold-right rests)
        initial
        (apply combine (cars-onto rests (list (walk (map cdr rests))))))))

(define (fold-right/3 combine initial items)
  (filter 'unfold items)
  (let walk ((rest items))
    (if (at-end? 'fold-right rest) initial (combine (car rest) (walk (cdr rest))))))

;; The cdrs are taken first, so that `combine' may change the pairs.
(define (pair-fold combine initial items . others)
  (filter 'unfold items others)
  (let walk ((rests (cons items others)) (result initial))
    (if (any-at-end? 'pair-fold rests)
        result
        (let ((tails (map cdr rests)))
          (walk tails (apply combine (append rests (list result))))))))

(define (pair-fold-right combine initial items . others)
  (filter 'unfold items others)
  (let walk ((rests (cons items others)))
    (if (any-at-end? 'pair-fold-right rests)
        initial
        (apply combine (append rests (list (walk (map cdr rests))))))))

(define (pair-for-each visit items . others)
  (filter 'unfold items others)
  (let walk ((rests (cons items others)))
    (unless (any-at-end? 'pair-for-each rests)
      (let ((tails (map cdr rests)))
        (apply visit rests)
        (walk tails)))))

(define (reduce combine identity items)
  (filter 'unfold items)
  (if (at-end? 'reduce items) identity (fold combine (car items) (cdr items))))

(define (reduce-right combine identity items)
  (filter 'unfold items)
  (if (at-end? 'reduce-right items)
      identity
      (let walk ((item (car items)) (rest (cdr items)))
        (if (at-end? 'reduce-right rest) item (combine item (walk (car rest) (cdr rest)))))))

(define (unfold done? make-item next seed . make-tail)
  (filter 'unfold seed)
  (let build ((seed seed))
    (cond ((not (done? seed))
           (let ((item (make-item seed)))
             (cons item (build (next seed)))))
          ((pair? make-tail) ((car make-tail) seed))
          (else '()))))

(define (unfold-right done? make-item next seed . tail)
  (filter 'unfold seed)
  (do ((result (optional tail '()) (cons (make-item seed) result)) (seed seed (next seed)))
      ((done? seed) result)))

(define (append-map procedure items . others)
  (filter 'unfold items others)
  (concatenate (apply map procedure items others)))

(define (append-map/2 procedure items)
  (filter 'unfold items)
  (concatenate (map procedure items)))

(define (filter-map procedure items . others)
  (filter 'unfold items others)
  (remove not (apply map procedure items others)))

(define (filter-map/2 procedure items)
  (filter 'unfold items)
  (let walk ((rest items))
    (cond ((at-end? 'filter-map rest) '())
          ((procedure (car rest)) => (lambda (item) (cons item (walk (cdr rest)))))
          (else (walk (cdr rest))))))

(define append-map! append-map)
(define map! map)
(define map-in-order map)

;;; Filtering

(define (filter wanted? items)
  (filter 'unfold items)
  (let walk ((rest items))
    (cond ((at-end? 'filter rest) '())
          ((wanted? (car rest)) (cons (car rest) (walk (cdr rest))))
          (else (walk (cdr rest))))))

(define (remove unwanted? items)
  (filter 'unfold items)
  (let walk ((rest items))
    (cond ((at-end? 'remove rest) '())
          ((unwanted? (car rest)) (walk (cdr rest)))
          (else (cons (car rest) (walk (cdr rest)))))))

(define (partition wanted? items)
  (filter 'unfold items)
  (let walk ((rest items) (in '()) (out '()))
    (cond ((at-end? 'partition rest) (values (reverse in) (reverse out)))
          ((wanted? (car rest)) (walk (cdr rest) (cons (car rest) in) out))
          (else (walk (cdr rest) in (cons (car rest) out))))))

(define filter! filter)
(define remove! remove)
(define partition! partition)

;;; Searching

(define (find-tail wanted? items)
  (filter 'unfold items)
  (let walk ((rest items))
    (cond ((at-end? 'find-tail rest) #f)
          ((wanted? (car rest)) rest)
          (else (walk (cdr rest))))))

(define (find wanted? items)
  (filter 'unfold items)
  (let walk ((rest items))
    (cond ((at-end? 'find rest) #f)
          ((wanted? (car rest)) (car rest))
          (else (walk (cdr rest))))))

;; In `any' and `every' the call on the last items is a tail call.
(define (any test items . others)
  (filter 'unfold items others)
  (let ((lists (cons items others)))
    (and (not (any-at-end? 'any lists))
         (let walk ((rests lists))
           (let ((heads (map car rests)) (tails (map cdr rests)))
             (if (any-at-end? 'any tails)
                 (apply test heads)
                 (or (apply test heads) (walk tails))))))))

(define (any/2 test items)
  (filter 'unfold items)
  (and (not (at-end? 'any items))
       (let walk ((rest items))
         (if (at-end? 'any (cdr rest))
             (test (car rest))
             (or (test (car rest)) (walk (cdr rest)))))))

(define (every test items . others)
  (filter 'unfold items others)
  (let ((lists (cons items others)))
    (or (any-at-end? 'every lists)
        (let walk ((rests lists))
          (let ((heads (map car rests)) (tails (map cdr rests)))
            (if (any-at-end? 'every tails)
                (apply test heads)
                (and (apply test heads) (walk tails))))))))

(define (every/2 test items)
  (filter 'unfold items)
  (or (at-end? 'every items)
      (let walk ((rest items))
        (if (at-end? 'every (cdr rest))
            (test (car rest))
            (and (test (car rest)) (walk (cdr rest)))))))

(define (list-index wanted? items . others)
  (filter 'unfold items others)
  (let walk ((rests (cons items others)) (index 0))
    (cond ((any-at-end? 'list-index rests) #f)
          ((apply wanted? (map car rests)) index)
          (else (walk (map cdr rests) (+ index 1))))))

(define (list-index/2 wanted? items)
  (filter 'unfold items)
  (let walk ((rest items) (index 0))
    (cond ((at-end? 'list-index rest) #f)
          ((wanted? (car rest)) index)
          (else (walk (cdr rest) (+ index 1))))))

(define (take-while wanted? items)
  (filter 'unfold items)
  (let copy ((rest items))
    (if (and (not (at-end? 'take-while rest)) (wanted? (car rest)))
        (cons (car rest) (copy (cdr rest)))
        '())))

(define (drop-while unwanted? items)
  (filter 'unfold items)
  (do ((rest items (cdr rest)))
      ((or (at-end? 'drop-while rest) (not (unwanted? (car rest)))) rest)))

(define (span wanted? items)
  (filter 'unfold items)
  (do ((rest items (cdr rest)) (front '() (cons (car rest) front)))
      ((or (at-end? 'span rest) (not (wanted? (car rest)))) (values (reverse front) rest))))

(define (break stop? items)
  (filter 'unfold items)
  (span (lambda (item) (not (stop? item))) items))

(define take-while! take-while)
(define span! span)
(define break! break)

;;; Deleting

(define (delete unwanted items . equivalence)
  (filter 'unfold items)
  (let ((same? (optional equivalence equal?)))
    (remove (lambda (item) (same? unwanted item)) items)))

(define (delete-duplicates items . equivalence)
  (filter 'unfold items)
  (reverse (fold (lambda (item kept) (adjoin (optional equivalence equal?) item kept)) '() items)))

(define delete! delete)
(define delete-duplicates! delete-duplicates)

;;; Association lists

(define (alist-cons key value entries)
  (cons (cons key value) entries))

(define (alist-copy entries)
  (filter 'unfold entries)
  (map (lambda (entry) (if (pair? entry) (cons (car entry) (cdr entry)) entry)) entries))

(define (alist-delete key entries . equivalence)
  (filter 'unfold entries)
  (let ((same? (optional equivalence equal?)))
    (remove (lambda (entry) (same? key (car entry))) entries)))

(define alist-delete! alist-delete)

;;; Lists as sets.  The equivalence gets the item of the earlier list first.

(define (adjoin same? item set)
  (if (any (lambda (other) (same? other item)) set) set (cons item set)))

(define (subset? same? part whole)
  (every (lambda (item) (member item whole same?)) part))

(define (lset<= same? . sets)
  (filter 'residualize)
  (chained? (lambda (a b) (subset? same? a b)) sets))

(define (lset= same? . sets)
  (filter 'residualize)
  (chained? (lambda (a b) (and (subset? same? a b) (subset? (lambda (x y) (same? y x)) b a))) sets))

(define (lset-adjoin same? set . items)
  (filter 'residualize)
  (fold (lambda (item set) (adjoin same? item set)) set items))

(define (lset-union same? . sets)
  (filter 'residualize)
  (reduce (lambda (set union) (if (null? union) set (apply lset-adjoin same? union set))) '() sets))

(define (lset-intersection same? set . others)
  (filter 'residualize)
  (filter (lambda (item) (every (lambda (other) (member item other same?)) others)) set))

(define (lset-diff+intersection same? set . others)
  (filter 'residualize)
  (partition (lambda (item) (not (any (lambda (other) (member item other same?)) others))) set))

(define (lset-difference same? set . others)
  (filter 'residualize)
  (remove (lambda (item) (any (lambda (other) (member item other same?)) others)) set))

(define (lset-xor same? . sets)
  (filter 'residualize)
  (reduce (lambda (b a) (append (lset-difference same? a b) (lset-difference same? b a))) '() sets))

(define lset-union! lset-union)
(define lset-intersection! lset-intersection)
(define lset-difference! lset-difference)
(define lset-xor! lset-xor)
(define lset-diff+intersection! lset-diff+intersection)
