;;; The procedures on vectors and strings that are written in Scheme: sections 6.7, 6.8 and 6.10 of
;;; R7RS.  lists.scm explains the filters, and names such as vector-map/2.

(export list->vector vector->list vector-copy vector-copy! vector-append vector->string
        string->vector vector-map vector-for-each string-map string-for-each %with-vector-range)

;; Gives `receive' the start and the end that the optional `bounds' name.
(define (%with-vector-range who items bounds receive)
  (filter 'unfold)
  (let* ((size (size-of who items))
         (start (if (pair? bounds) (car bounds) 0))
         (others (if (pair? bounds) (cdr bounds) '()))
         (end (if (pair? others) (car others) size)))
    (when (and (pair? others) (pair? (cdr others)))
      (%wrong-type who "at most a start and an end" bounds))
    (check-index who end size items)
    (check-index who start end items)
    (receive start end)))

(define (size-of who items)
  (if (vector? items) (vector-length items) (%wrong-type who "a vector" items)))

(define (check-index who index greatest items)
  (cond ((not (exact-integer? index)) (%wrong-type who "an exact integer as index" index))
        ((not (<= 0 index greatest)) (%out-of-range who index items))))

(define (list->vector items)
  (filter 'unfold items)
  (if (list? items)
      (let ((result (make-vector (length items) 0)))
        (do ((rest items (cdr rest)) (index 0 (+ index 1)))
            ((null? rest) result)
          (vector-set! result index (car rest))))
      (%wrong-type 'list->vector "a list" items)))

(define (vector->list items . bounds)
  (filter 'unfold items bounds)
  (%with-vector-range 'vector->list items bounds
    (lambda (start end)
      (do ((index (- end 1) (- index 1))
           (result '() (cons (vector-ref items index) result)))
          ((< index start) result)))))

(define (vector->list/1 items)
  (filter 'unfold items)
  (if (vector? items)
      (do ((index (- (vector-length items) 1) (- index 1))
           (result '() (cons (vector-ref items index) result)))
          ((< index 0) result))
      (%wrong-type 'vector->list "a vector" items)))

(define (copy-upwards! to at from start end)
  (do ((index start (+ index 1)) (at at (+ at 1)))
      ((>= index end))
    (vector-set! to at (vector-ref from index))))

(define (vector-copy items . bounds)
  (filter 'unfold items bounds)
  (%with-vector-range 'vector-copy items bounds
    (lambda (start end)
      (let ((result (make-vector (- end start) 0)))
        (copy-upwards! result 0 items start end)
        result))))

(define (vector-copy! to at from . bounds)
  (filter 'unfold to at from bounds)
  (%with-vector-range 'vector-copy! from bounds
    (lambda (start end)
      (check-index 'vector-copy! at (- (size-of 'vector-copy! to) (- end start)) to)
      (if (<= at start)
          (copy-upwards! to at from start end)
          (do ((index (- end 1) (- index 1)))
              ((< index start))
            (vector-set! to (+ at (- index start)) (vector-ref from index)))))))

(define (vector-append . vectors)
  (filter 'residualize)
  (let join ((rest vectors) (at 0))
    (if (null? rest)
        (make-vector at 0)
        (let* ((size (size-of 'vector-append (car rest)))
               (result (join (cdr rest) (+ at size))))
          (copy-upwards! result at (car rest) 0 size)
          result))))

(define (vector->string items . bounds)
  (filter 'unfold items bounds)
  (%with-vector-range 'vector->string items bounds
    (lambda (start end) (list->string (vector->list items start end)))))

(define (string->vector text . bounds)
  (filter 'unfold text bounds)
  (list->vector (apply string->list text bounds)))

;;; Mapping goes from left to right and stops with the shortest.  A result is made only once the
;;; last call has returned, so a continuation may return into it twice.

(define (vector-map procedure items . others)
  (filter 'residualize)
  (list->vector (apply map procedure (lists-of 'vector-map (cons items others)))))

(define (vector-map/2 procedure items)
  (filter 'unfold items)
  (let ((size (size-of 'vector-map items)))
    (let walk ((index 0))
      (if (< index size)
          (let* ((item (procedure (vector-ref items index)))
                 (result (walk (+ index 1))))
            (vector-set! result index item)
            result)
          (make-vector size 0)))))

(define (vector-for-each procedure items . others)
  (filter 'residualize)
  (apply for-each procedure (lists-of 'vector-for-each (cons items others))))

(define (vector-for-each/2 procedure items)
  (filter 'unfold items)
  (let ((size (size-of 'vector-for-each items)))
    (do ((index 0 (+ index 1)))
        ((>= index size))
      (procedure (vector-ref items index)))))

(define (lists-of who vectors)
  (map (lambda (items) (size-of who items) (vector->list items)) vectors))

(define (characters-of who text)
  (if (string? text) (string->list text) (%wrong-type who "a string" text)))

(define (string-map procedure text . others)
  (filter 'residualize)
  (list->string
   (apply map procedure (map (lambda (text) (characters-of 'string-map text)) (cons text others)))))

(define (string-map/2 procedure text)
  (filter 'unfold text)
  (list->string (map procedure (characters-of 'string-map text))))

(define (string-for-each procedure text . others)
  (filter 'residualize)
  (apply for-each procedure
         (map (lambda (text) (characters-of 'string-for-each text)) (cons text others))))

(define (string-for-each/2 procedure text)
  (filter 'unfold text)
  (unless (string? text)
    (%wrong-type 'string-for-each "a string" text))
  (do ((index 0 (+ index 1)))
      ((>= index (string-length text)))
    (procedure (string-ref text index))))
