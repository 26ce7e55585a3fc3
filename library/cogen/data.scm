;;; Between the specializer's data and Scheme's, which the host takes and gives.
;;;
;;; Those may hold pairs with a tag that no datum has.  (TAG POSITION . LIST) is a list with its
;;; place in the guest program, and (TAG STEM . NUMBER) is a name with an ending.

(define (tag) 'tag)
(define (tagged? x) (and (pair? x) (procedure? (car x))))
(define (at-position position x) (if position (cons tag (cons position x)) x))

;; A position is a start, and then 28 bits for a length.  The interpreter's spans are kept as they
;; were when it was read, and the guest's are moved past them.
(define position-scale 268435456)
(define guest-start 1073741824)

(define (span-at position)
  (let ((start (+ guest-start (quotient position position-scale))))
    (make:span start (+ start (remainder position position-scale)))))

(define (position-of span)
  (and (>= (span:start span) guest-start)
       (+ (* (- (span:start span) guest-start) position-scale)
          (min (- (span:end span) (span:start span)) (- position-scale 1)))))

(define (imported x)
  (define (placeless kind) (make:datum kind span.none))
  (cond ((tagged? x) (datum.at (imported (cddr x)) (span-at (cadr x))))
        ((pair? x)
         (do ((items (vec.new)) (rest x (cdr rest)))
             ((or (not (pair? rest)) (tagged? rest))
              (if (null? rest) (placeless (kind:list items)) (datum.dotted items (imported rest))))
           (vec.push items (imported (car rest)))))
        (else
         (placeless (cond ((symbol? x) (kind:symbol (symbol.new (symbol->string x))))
                          ((number? x) (kind:number (number-of x)))
                          ((null? x) (kind:list (vec.new)))
                          ((boolean? x) (kind:boolean x))
                          ((char? x) (kind:character x))
                          ((string? x) (kind:string x))
                          ((vector? x) (kind:vector (vec.map (vec-of x) imported)))
                          (else kind:unspecified))))))

(define (exported datum tags?)
  (define (onto tail items count)
    (if (= count 0)
        tail
        (onto (cons (exported (vec.at items (- count 1)) tags?) tail) items (- count 1))))
  (define (placed items)
    (at-position (and tags? (pair? items) (position-of (datum:span datum))) items))
  (let* ((kind (datum:kind datum)) (held (and (not (kind:unspecified? kind)) (vector-ref kind 1))))
    (cond ((kind:symbol? kind)
           (cond ((= (symbol.number held) 0) (vec.at stem-names held))
                 (tags? (cons tag
                              (cons (vec.at stem-names (symbol.numbered held 0))
                                    (symbol.number held))))
                 (else (string->symbol (symbol.text held)))))
          ((kind:list? kind) (placed (onto '() held (vec.len held))))
          ((kind:number? kind) (number:small:0 held))
          ((kind:dotted? kind)
           (placed (onto (exported (vec.last held) tags?) held (- (vec.len held) 1))))
          ((kind:vector? kind) (list->vector (onto '() held (vec.len held))))
          ((kind:unspecified? kind) (if #f #f))
          (else held))))
