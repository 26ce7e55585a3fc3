;;; Rust's integers, which are Scheme's exact ones.

(define powers-of-two
  (do ((count 64 (- count 1)) (powers '() (cons (expt 2 count) powers)))
      ((< count 0) (list->vector powers))))

(define (shift-left n count) (* n (vector-ref powers-of-two count)))
(define (shift-right n count)
  (let ((power (vector-ref powers-of-two count))) (quotient (- n (modulo n power)) power)))
(define (wrap-unsigned n bits) (if (<= 0 n 255) n (modulo n (shift-left 1 bits))))
(define (wrap-signed n bits)
  (if (<= -128 n 127)
      n
      (let ((half (shift-left 1 (- bits 1)))) (- (wrap-unsigned (+ n half) bits) half))))
(define (if-signed n) (and (<= -9223372036854775808 n 9223372036854775807) n))

;; const u8
(define u8.max-constant 255)
;; const u16
(define u16.max-constant 65535)
;; const u32
(define u32.max-constant 4294967295)
;; const usize
(define usize.max-constant 18446744073709551615)
;; const i64
(define i64.max-constant 9223372036854775807)

;; fn(T, T) -> T
(define (integer.max a b) (if (> a b) a b))
;; fn(T, T) -> T
(define (integer.min a b) (if (> a b) b a))
;; fn(T, T, T) -> T
(define (integer.clamp n least most) (max least (min n most)))
;; fn(T) -> T
(define (integer.abs n) (abs n))
;; fn(T) -> u64
(define (integer.unsigned-abs n) (abs n))
;; fn(T, T) -> u64
(define (integer.abs-diff a b) (abs (- a b)))
;; fn(T, u32) -> T
(define (integer.pow n power) (expt n power))
;; fn(T) -> u32
(define (integer.ilog2 n) (if (< n 2) 0 (+ (integer.ilog2 (quotient n 2)) 1)))
;; fn(T) -> u32
(define (unsigned.count-ones n) (if (= n 0) 0 (+ (unsigned.count-ones (bitwise-and n (- n 1))) 1)))
;; Of a number that is not 0.
;; fn(T) -> u32
(define (unsigned.trailing-zeros n) (unsigned.count-ones (bitwise-and (- n 1) (bitwise-not n))))
;; fn(T) -> bool
(define (unsigned.is-power-of-two n) (= (unsigned.count-ones n) 1))
;; fn(T, T) -> bool
(define (unsigned.is-multiple-of n divisor) (= (if (= divisor 0) n (remainder n divisor)) 0))
;; fn(T, T) -> T
(define (unsigned.div-ceil n divisor) (quotient (+ n divisor -1) divisor))
;; fn(T, T) -> Option<T>
(define (unsigned.checked-sub a b) (and (>= a b) (- a b)))
;; fn(T, T) -> T
(define (unsigned.saturating-sub a b) (if (> a b) (- a b) 0))
;; fn(usize, usize) -> usize
(define (usize.saturating-add a b) (min (+ a b) usize.max-constant))
;; fn(usize, usize) -> usize
(define (usize.saturating-mul a b) (min (* a b) usize.max-constant))
;; fn(u32, u32) -> u32
(define (u32.saturating-add a b) (min (+ a b) u32.max-constant))
;; fn(T) -> Result<usize, ()>
(define (usize.try-from n) (if (>= n 0) n (failure '())))
;; fn(T) -> Result<u32, ()>
(define (u32.try-from n) (if (<= 0 n u32.max-constant) n (failure '())))
;; fn(i64, i64) -> Option<i64>
(define (i64.checked-add a b) (if-signed (+ a b)))
;; fn(i64, i64) -> Option<i64>
(define (i64.checked-sub a b) (if-signed (- a b)))
;; fn(i64, i64) -> Option<i64>
(define (i64.checked-mul a b) (if-signed (* a b)))
;; fn(i64, i64) -> Option<i64>
(define (i64.checked-div a b) (and (not (= b 0)) (if-signed (quotient a b))))
;; fn(i64, i64) -> Option<i64>
(define (i64.checked-rem a b) (and (i64.checked-div a b) (remainder a b)))
