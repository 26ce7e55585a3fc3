;;; The procedures on numbers that R7RS adds in section 6.2.6, over those of R4RS.

(export exact inexact exact-integer? nan? finite? infinite? square exact-integer-sqrt
        floor/ floor-quotient floor-remainder truncate/ truncate-quotient truncate-remainder)

(define exact inexact->exact)
(define inexact exact->inexact)
(define floor-remainder modulo)
(define truncate-quotient quotient)
(define truncate-remainder remainder)

(define (exact-integer? object)
  (filter 'unfold object)
  (and (integer? object) (exact? object)))

(define (nan? z)
  (filter 'unfold z)
  (if (number? z) (not (= z z)) (%wrong-type 'nan? "a number" z)))

(define (finite? z)
  (filter 'unfold z)
  (if (number? z) (rational? z) (%wrong-type 'finite? "a number" z)))

(define (infinite? z)
  (filter 'unfold z)
  (if (number? z) (and (= z z) (not (rational? z))) (%wrong-type 'infinite? "a number" z)))

(define (square z)
  (filter 'unfold z)
  (* z z))

(define (exact-integer-sqrt k)
  (filter 'unfold k)
  (let ((root (%integer-root k)))
    (values root (- k (* root root)))))

(define (floor-quotient n d)
  (filter 'unfold n d)
  (let ((left (remainder n d)))
    (if (or (zero? left) (eq? (negative? left) (negative? d)))
        (quotient n d)
        (- (quotient n d) 1))))

(define (floor/ n d)
  (filter 'unfold n d)
  (values (floor-quotient n d) (modulo n d)))

(define (truncate/ n d)
  (filter 'unfold n d)
  (values (quotient n d) (remainder n d)))
