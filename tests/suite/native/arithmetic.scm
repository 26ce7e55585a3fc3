;;; Every inline operation on the numbers at which a fast path ends, with each kind of knowledge
;;; of its operands.  Prints a line wherever that differs from the primitive called as a value.

(define limit (expt 2 60))
(define (signed numbers) (append numbers (map - numbers)))
(define integers
  (signed (list 0 1 2 3 7 8 1000 (expt 2 30) (+ (expt 2 53) 1) (/ limit 2) (- limit 1) limit
                (+ limit 1))))
(define divisors (apply append (map (lambda (n) (if (= n 0) '() (list n))) integers)))
(define finite (append integers (signed (list 0.0 0.5 1.5 2.5 3.0 1e18 (expt 2.0 53) 1/3))))
(define infinity (/ 1.0 0.0))
(define numbers (append finite (list infinity (- infinity) (- infinity infinity))))
(define counts '(0 1 5 59 60 61 64 70 -1 -5 -60 -61 -64 -70))

(define hiding-place (list #f))
(define (hidden value) (set-car! hiding-place value) (car (reverse hiding-place)))

;; Unlike eqv?, this tells 0.0 from -0.0.
(define (same? a b)
  (if (and (number? a) (number? b)) (string=? (number->string a) (number->string b)) (eq? a b)))
(define checks 0)
(define (expect source operands found expected)
  (set! checks (+ checks 1))
  (if (not (same? found expected))
      (begin (write (list source operands found expected)) (newline))))

(define (compare source inline general left right)
  (for-each (lambda (a)
              (for-each (lambda (b) (expect source (list a b) (inline a b) (general a b))) right))
            left))

(define-syntax generally
  (syntax-rules ()
    ((_ (operator operand ...)) ((hidden operator) (generally operand) ...))
    ((_ leaf) leaf)))

(define-syntax each
  (syntax-rules ()
    ((_ (a left) (b right) expression ...)
     (begin (compare 'expression (lambda (a b) expression) (lambda (a b) (generally expression))
                     left right)
            ...))))

(each (a numbers) (b numbers)
      (+ a b) (- a b) (* a b) (max a b) (min a b) (= a b) (< a b) (> a b) (<= a b) (>= a b)
      (+ a b 1) (< -1 a b) (- (* a a) (* b 3)) (* (+ a 0.5) b) (< (* a 2) (+ b 1))
      (< (exact->inexact a) b) (eqv? a b) (equal? a b))

;; Exact parts of trees whose leaves are fixnums and flonums.
(each (a numbers) (b numbers)
      (* (* a a) b) (* (* a -3) b) (* (- a) b) (- (+ a a 1) b) (- (* a a a) (* b b)) (+ (/ a 2) b)
      (* (- (* a 0) (* 0 a)) b) (+ (floor a) (abs b)) (+ (exact->inexact a) b) (max (* a a) b 7)
      (sqrt (+ (* a a) (* b b))) (= (+ a 1) b) (< (* a a) b a) (zero? (- a b)) (/ (+ a 0.5) (+ (abs b) 1)))

(each (a numbers) (b '(0))
      (- a) (abs a) (+ a 1) (- a 1) (- 0 a) (* a 8) (* -1 a) (/ a 4) (/ a 2.0) (zero? a)
      (positive? a) (negative? a) (floor a) (ceiling a) (round a) (truncate a) (exact->inexact a)
      (sqrt (abs a)) (atan a) (atan a 1) (exp (min a 9)) (= a 9007199254740993) (integer? a)
      (exact? a) (inexact? a) (number? a))

(each (a finite) (b divisors) (/ a b) (/ b) (inexact->exact a) (+ (sin a) (cos a) (log (abs b))))

(each (a integers) (b divisors)
      (quotient a b) (remainder a b) (modulo a b) (bitwise-and a b) (bitwise-ior a b)
      (bitwise-xor a b) (quotient (bitwise-and a 4095) (+ 1 (bitwise-and b 15)))
      (* (remainder a 1000) (modulo b 1000)) (modulo a (+ 1 (bitwise-and b 15))))

(each (a integers) (b '(0))
      (odd? a) (even? a) (bitwise-not a) (quotient a 1) (quotient a -1) (quotient a 2)
      (quotient a 7) (quotient a 1000) (quotient a 1152921504606846975) (remainder a 1)
      (remainder a 8) (remainder a 7) (remainder a -3) (modulo a 8) (modulo a 7) (modulo a -7)
      (quotient (abs (remainder a 4097)) 16) (arithmetic-shift a 3) (arithmetic-shift a -3))

(each (a integers) (b counts)
      (arithmetic-shift a b) (arithmetic-shift (bitwise-and a 255) (modulo b 9)))

;; Loops whose variables leave the fixnums, or change their kind.
(expect 'doubling '() (do ((i 0 (+ i 1)) (x 1 (+ x x))) ((= i 70) x)) (expt 2 70))
(expect 'last-steps '() (do ((i 0 (+ i 1)) (x (- limit 3) (+ x 1))) ((= i 6) x)) (+ limit 3))
(expect 'known-start '() (do ((i 0 (+ i 1)) (x 1152921504606846973 (+ x 1))) ((= i 6) x)) (+ limit 3))
(expect 'leaps '() (do ((i 0 (+ i 1)) (x 0 (- x 281474976710656))) ((= i 8192) x)) (* -2 limit))
(expect 'inexact-end '() (do ((i 0 (+ i 1))) ((> i (hidden 2.5)) i)) 3)
(expect 'mixed-sum '() (do ((i 0 (+ i 1)) (sum 0 (+ sum 0.5))) ((= i 4) sum)) 2.0)

;; Any number of arguments, of which only some are fixnums.
(for-each (lambda (operator)
            (compare operator
                     (lambda (a b) (apply operator (hidden (list a a b 3))))
                     (lambda (a b) (operator (operator (operator a a) b) 3))
                     numbers numbers))
          (list + - * max min))

(> checks 20000)
