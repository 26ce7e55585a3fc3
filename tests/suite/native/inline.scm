;;; What native code does without the runtime's help, in a program that captures no continuation.
;;; Prints a line for each wrong result.

(define (expect name found expected)
  (if (not (equal? found expected)) (begin (write (list name found expected)) (newline))))

(define one (length (command-line)))
(define (range low high) (if (= low high) '() (cons low (range (+ low 1) high))))

;; Lists that are built from the front
(define (twice items) (if (null? items) 'end (cons (car items) (cons 0.5 (twice (cdr items))))))
(expect 'two-pairs (map twice (list '() (range one 3))) '(end (1 0.5 2 0.5 . end)))
(define (copy tree) (if (pair? tree) (cons (copy (car tree)) (copy (cdr tree))) tree))
(expect 'tree (copy (list one '((2) . 3) '() 4)) '(1 ((2) . 3) () 4))
(define (odds items finish)
  (cond ((null? items) (finish))
        ((odd? (car items)) (cons (vector (car items)) (odds (cdr items) finish)))
        (else (odds (cdr items) finish))))
(expect 'tail-call (map (lambda (finish) (odds (range one 5) finish)) (list list vector))
        '((#(1) #(3)) (#(1) #(3) . #())))
(define (shared n) (if (= n 0) '() (let ((rest (shared (- n 1)))) (cons rest rest))))
(expect 'rest-used-twice (shared (+ one 1)) '((()) ()))
(define (scaler factor)
  (define (scale items other)
    (if (null? items) '() (cons (* factor (car items)) ((or other scale) (cdr items) #f))))
  scale)
(expect 'another-closure ((scaler 2) (range one 4) (scaler 10)) '(2 20 30))
(expect 'across-collections (apply + (append (range one 3000) (range 0 300))) 4543350)

;; Only the low bits of these products matter.
(define (residues x)
  (list (modulo (+ (* x 1103515245123) 12345) 2147483648) (modulo (- 5 (* x x x)) 1024)
        (remainder (* x 1103515245123) 4096) (bitwise-and (* x x) 255) (modulo (* x x) 1000)))
(define (slowly x)
  (let ((big (lambda (n) (car (list-copy (list n))))))
    (list (modulo (big (+ (* x 1103515245123) 12345)) (* one 2147483648))
          (modulo (big (- 5 (* x x x))) (* one 1024))
          (remainder (big (* x 1103515245123)) (* one 4096))
          (bitwise-and (big (* x x)) (* one 255))
          (modulo (big (* x x)) (* one 1000)))))
(for-each (lambda (x) (expect x (residues x) (slowly x)))
          (list 0 7 -7 987654321987 -987654321987 (- (expt 2 60)) (expt 3 50)))

(define (int32 n) (- (modulo (+ n 2147483648) 4294967296) 2147483648))
(define (hash limit)
  (do ((i 0 (int32 (+ i 1))) (sum 0 (int32 (+ (int32 (* sum 1103515245)) (modulo i 4)))))
      ((>= i limit) (list sum (int32 (- i 1)) (modulo (modulo (* sum sum) 16) 256)))))
(expect 'signed (list (hash (* one 1000)) (hash 3)) '((-449755076 999 0) (1103515247 2 1)))

(define (lists-of-the-rest)
  (list (lambda all all) (lambda (a . rest) (cons a rest)) (lambda (a b c . rest) `(,a ,b ,c ,@rest))
        (lambda (a b c d . rest) `(,a ,b ,c ,d ,@rest))))
(do ((count 0 (+ count 1))) ((= count 7))
  (for-each (lambda (procedure least)
              (if (>= count least) (expect 'rest (apply procedure (range 0 count)) (range 0 count))))
            (lists-of-the-rest)
            '(0 1 3 4)))

(define samples
  (lambda () (list 1 (* one 1.5) (* one 2.5) (expt 2 (* one 70)) (expt 2 (* one 140)) (/ one 3)
                   (make-string one #\a) (make-string 2 #\a) (make-string one #\b) (list one)
                   (list (* one 1.5)) (list one 2) (list (list one)) (vector one) (vector one 2) 'a)))
(expect 'equal (map (lambda (sample) (length (member sample (samples)))) (samples))
        (reverse (range 1 17)))

(define (copy-port in out)
  (do ((next (peek-char in) (peek-char in))) ((eof-object? next))
    (write-char (read-char in) out)
    (case next ((#\() (write (read in) out)) ((#\1) (display 0 out)))))
(define (copied text)
  (let ((out (open-output-string)))
    (copy-port (open-input-string text) out)
    (get-output-string out)))
(expect 'characters (map copied '("" "ab1c (#T é) 1λx")) '("" "ab10c (#t é) 10λx"))
(let ((long (make-string 40000 #\x)))
  (call-with-output-file "long.txt" (lambda (out) (copy-port (open-input-string long) out)))
  (with-output-to-file "copy.txt"
    (lambda ()
      (with-input-from-file "long.txt"
        (lambda () (do ((c (read-char) (read-char))) ((eof-object? c)) (write-char c))))))
  (expect 'files (string=? (call-with-input-file "copy.txt" read-line) long) #t))

(define (count . all) (length all))
(expect 'apply (map (lambda (n) (apply count (range 0 n))) '(0 1 4 5 254 255 256 1000))
        '(0 1 4 5 254 255 256 1000))
(expect 'values
        (map (lambda (n) (call-with-values (lambda () (apply values (range 0 n))) list)) '(0 1 2 5))
        '(() (0) (0 1) (0 1 2 3 4)))
(expect 'promises (map force (list (delay (list one)) "no promise" 3)) '((1) "no promise" 3))
(expect 'no-operands (map (lambda (n) (+ n (*) (+) 0.5)) (list one 1/2)) '(2.5 2.0))

;; Strings, in ascending order, of which the last are too long to be compared inline.
(define texts
  (let ((long (make-string 48 #\z)))
    (list "" "a" "aa" "ab" "abc" "b" "bλ" long (string-append long "a") (string-append long "b") "λ")))
(for-each
 (lambda (i)
   (for-each
    (lambda (j)
      (let ((a (list-ref texts i)) (b (string-copy (list-ref texts j))))
        (expect (list a b)
                (list (string=? a b) (equal? a b) (string<? a b) (string>? a b) (string<=? a b)
                      (string>=? a b) (string<? a b b))
                (list (= i j) (= i j) (< i j) (> i j) (<= i j) (>= i j) #f))))
    (range 0 (length texts))))
 (range 0 (length texts)))
(expect 'symbol-names (map (lambda (text) (symbol->string (string->symbol text))) texts) texts)

(let ((characters (string->list "_aAbBλΛ")) (ranks '(0 1 1 2 2 3 3)))
  (for-each
   (lambda (a i)
     (for-each (lambda (b j)
                 (expect (list a b)
                         (list (char-ci=? a b) (char-ci<? a b) (char-ci>? a b) (char-ci<=? a b b)
                               (char-ci>=? a b) (string-ci=? (string #\x a) (string #\X b)))
                         (list (= i j) (< i j) (> i j) (<= i j) (>= i j) (= i j))))
               characters ranks))
   characters ranks))

'done
