;;; Sorting, from SRFI 132.  It is by merging, so it is stable and takes time n log n.

(export list-sort list-stable-sort list-sort! list-stable-sort! list-sorted? list-merge
        vector-sort vector-stable-sort vector-sort! vector-stable-sort! vector-sorted?)

(define (list-sort less? items)
  (filter 'residualize)
  (unless (list? items)
    (%wrong-type 'list-sort "a list" items))
  (let sort ((items items) (count (length items)))
    (case count
      ((0) '())
      ((1) (list (car items)))
      (else
       (let* ((half (quotient count 2))
              (front (sort items half)))
         (list-merge less? front (sort (list-tail items half) (- count half))))))))

(define list-stable-sort list-sort)
(define list-sort! list-sort)
(define list-stable-sort! list-sort)

(define (list-merge less? front back)
  (filter 'residualize)
  (let merge ((front front) (back back))
    (cond ((null? front) back)
          ((null? back) front)
          ((less? (car back) (car front)) (cons (car back) (merge front (cdr back))))
          (else (cons (car front) (merge (cdr front) back))))))

(define (list-sorted? less? items)
  (filter 'residualize)
  (or (null? items)
      (null? (cdr items))
      (and (not (less? (cadr items) (car items))) (list-sorted? less? (cdr items)))))

(define (vector-sort less? items . bounds)
  (filter 'residualize)
  (%with-vector-range 'vector-sort items bounds
    (lambda (start end) (sorted-copy less? items start end))))

(define (vector-sort! less? items . bounds)
  (filter 'residualize)
  (%with-vector-range 'vector-sort! items bounds
    (lambda (start end) (vector-copy! items start (sorted-copy less? items start end)))))

(define vector-stable-sort vector-sort)
(define vector-stable-sort! vector-sort!)

(define (vector-sorted? less? items . bounds)
  (filter 'residualize)
  (%with-vector-range 'vector-sorted? items bounds
    (lambda (start end) (list-sorted? less? (vector->list items start end)))))

;; Two copies take turns: the halves are sorted in one, and merged into the other.
(define (sorted-copy less? items start end)
  (let ((result (vector-copy items start end)))
    (let sort! ((to result) (from (vector-copy result)) (start 0) (end (- end start)))
      (when (> (- end start) 1)
        (let ((middle (quotient (+ start end) 2)))
          (sort! from to start middle)
          (sort! from to middle end)
          (let merge! ((at start) (front start) (back middle))
            (cond ((= at end))
                  ((and (< back end)
                        (or (= front middle)
                            (less? (vector-ref from back) (vector-ref from front))))
                   (vector-set! to at (vector-ref from back))
                   (merge! (+ at 1) front (+ back 1)))
                  (else
                   (vector-set! to at (vector-ref from front))
                   (merge! (+ at 1) (+ front 1) back)))))))
    result))
