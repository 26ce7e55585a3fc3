;;; The procedures on data that R7RS adds: its sections 6.1 to 6.10.

(import (scheme base) (scheme char) (scheme inexact))

(define-syntax all (syntax-rules () ((_ expression) (call-with-values (lambda () expression) list))))
(define-syntax fails? (syntax-rules () ((_ expression) (guard (e ((error-object? e))) expression #f))))
(define zero (string->number "0."))

;;; Equivalence

(check (list (eqv? 0. -0.) (eqv? zero (- zero)) (equal? (list zero) '(-0.)) (= zero -0.)) (#f #f #f #t))
(check (list (memv -0. (list zero)) (case (- zero) ((0.) 'plus) ((-0.) 'minus))) (#f minus))
(check (list (equal? #u8(1 2) (bytevector 1 2)) (equal? '(#u8(1)) '(#u8(2))) (equal? #u8(1) #(1)))
       (#t #f #f))

;;; Numbers

(check (list (all (floor/ -7 2)) (all (floor/ 7 -2)) (all (floor/ -6 2)) (all (truncate/ -7 2.)))
       ((-4 1) (-4 -1) (-3 0) (-3. -1.)))
(check (list (floor-quotient 7 2) (floor-remainder -7 2) (truncate-quotient -7 2)
             (truncate-remainder -7 2))
       (3 1 -3 -1))
(check (list (all (exact-integer-sqrt 24)) (all (exact-integer-sqrt (+ (expt 10 40) 7))))
       ((4 8) (100000000000000000000 7)))
(check (list (fails? (exact-integer-sqrt -1)) (fails? (nan? 'x))) (#t #t))
(check (list (exact 2.5) (inexact 1/4) (square -1/2) (map exact-integer? '(1 1. 1/2 a)))
       (5/2 .25 1/4 (#t #f #f #f)))
(check (map (lambda (x) (list (finite? x) (infinite? x) (nan? x))) '(1 -inf.0 +nan.0))
       ((#t #f #f) (#f #t #f) (#f #f #t)))
(check (map (lambda (x) (list (round (log x 2)) (round (log (* x 1.) 4.)))) '(16 256.))
       ((4. 2.) (8. 4.)))

(check (map number->string '(1e7 -12345678901.5 1e21 5e-324 1.5e-5))
       ("10000000.0" "-12345678901.5" "1.0e21" "5.0e-324" "1.5e-5"))
(check (number->string 1e10) "10000000000.0")

;;; Booleans, lists and symbols

(check (list (boolean=? #f #f #f) (boolean=? #t #t #f) (symbol=? 'a 'a 'b) (fails? (symbol=? 'a 'b 1)))
       (#t #f #f #t))
(check (let ((items (make-list 3 'a))) (list-set! items 2 'z) items) (a a z))
(check (list (member 2. '(1 2 3) =) (assoc "B" '(("a" . 1) ("b" . 2)) string-ci=?) (member 5 '(1) <))
       ((2 3) ("b" . 2) #f))
(check (map member '(2 (a)) '((1 2) ((a)))) ((2) ((a))))

;;; Characters and strings

(check (map digit-value '(#\7 #\x667 #\a #\xbd)) (7 7 #f #f))
(check (list (char-foldcase #\Σ) (string-upcase "straße") (string-downcase "ΟΔΟΣ ΣΟ")
             (string-foldcase "Maß ς"))
       (#\σ "STRASSE" "οδος σο" "mass σ"))
(check (list (string->list "abcd" 2) (string-copy "abcd" 1 3) (string->vector "abc" 1)
             (vector->string #(#\a #\b #\c) 0 2))
       ((#\c #\d) "bc" #(#\b #\c) "ab"))
(check (let ((s (string-copy "abcdef"))) (string-copy! s 1 s 0 3) (string-fill! s #\- 5) s) "aabce-")
(check (list (fails? (string-copy! (make-string 2) 1 "ab")) (fails? (string-copy "ab" 2 1))) (#t #t))

;;; Vectors

(check (list (vector->list #(1 2 3) 1) (vector->list #(1 2 3) 1 2) (vector-copy #(1 2 3) 2)
             (vector-append #(1) #() #(2 3)))
       ((2 3) (2) #(3) #(1 2 3)))
(check (let ((up (vector 1 2 3 4)) (down (vector 1 2 3 4)))
         (vector-copy! up 1 up 0 3)
         (vector-copy! down 0 down 1)
         (list up down))
       (#(1 1 2 3) #(2 3 4 4)))
(check (let ((v (vector 1 2 3 4))) (vector-fill! v 'x 1 3) v) #(1 x x 4))
(check (list (fails? (vector-copy #(1) 2)) (fails? (vector-copy! (vector 1) 0 #(1 2)))
             (fails? (vector-append #(1) '(2))))
       (#t #t #t))

;;; Bytevectors

(check (let ((b (make-bytevector 9 255))) (bytevector-u8-set! b 8 1) (list b (bytevector-length b)))
       (#u8(255 255 255 255 255 255 255 255 1) 9))
(check (list (bytevector-copy #u8(1 2 3) 1) (bytevector-append #u8(1) #u8() #u8(2 3)))
       (#u8(2 3) #u8(1 2 3)))
(check (let ((b (bytevector 1 2 3 4))) (bytevector-copy! b 0 b 1) b) #u8(2 3 4 4))
(check (list (string->utf8 "aλb" 1) (utf8->string #u8(97 206 187 98) 0 3)) (#u8(206 187 98) "aλ"))
(check (map (lambda (n) (fails? (bytevector-u8-set! (bytevector 0) 0 n))) '(0 255 256 -1 1.))
       (#f #f #t #t #t))
(check (map (lambda (i) (fails? (bytevector-u8-ref (bytevector 1 2) i))) '(1 2 -1)) (#f #t #t))
(check (list (fails? (utf8->string #u8(206))) (fails? (bytevector-length "ab"))) (#t #t))

;;; Mapping

(check (list (vector-map + #(1 2) #(10 20 30)) (vector-map - #(1 2)) (string-map char-upcase "ab")
             (string-map (lambda (a b) b) "abc" "xy"))
       (#(11 22) #(-1 -2) "AB" "xy"))
(check (let* ((seen '()) (note! (lambda items (set! seen (cons items seen)))))
         (vector-for-each note! #(1 2))
         (vector-for-each note! #(1 2) #(3))
         (string-for-each note! "a")
         (string-for-each note! "ab" "c")
         (reverse seen))
       ((1) (2) (1 3) (#\a) (#\a #\c)))
(check (let ((back #f) (results '()))
         (let ((v (vector-map (lambda (n) (call/cc (lambda (k) (set! back k) n))) #(1 2))))
           (set! results (cons v results)))
         (if (null? (cdr results)) (back 9) results))
       (#(1 9) #(1 2)))
