;;; The expressions and definitions that R7RS adds: its chapters 2, 4 and 5.

(import (scheme base) (scheme case-lambda) (scheme lazy) (scheme write))

(define (written object) (call-with-output-string (lambda (port) (write object port))))
(define-syntax message-of
  (syntax-rules ()
    ((_ expression) (guard (e ((error-object? e) (error-object-message e))) expression))))

;;; Lexical conventions

(check (list (eq? 'Abc 'abc) (symbol->string 'Abc)) (#f "Abc"))
(check (let ((x 1) (X 2)) (list x X)) (1 2))
(check (let ((ring '#0=(a b . #0#))) (list (eq? ring (cddr ring)) (list-ref ring 5))) (#t b))
(check (let ((two '(#1=(x) #1#))) (eq? (car two) (cadr two))) #t)
(check (written '#5=#(1 #5#)) "#0=#(1 #0#)")
(check (list (bytevector? #u8()) (bytevector-u8-ref (cadr '(a #u8(7 #;8 #xff))) 1)) (#t 255))
(check (let ((same (lambda () #u8(1)))) (eq? (same) (same))) #t)

;;; Conditionals

(check (map (lambda (n) (case n ((1 2) => -) (else => list))) '(2 3)) (-2 (3)))
(check (cond-expand (no-such-feature 1) ((and r7rs (not other) (or other ratios)) 2) (else 3)) 2)
(check (list (cond-expand ((library (srfi 69)) 'has) (else 'lacks))
             (cond-expand ((library (srfi 9999)) 'has) (else 'lacks)))
       (has lacks))
(cond-expand (mix (define chosen 'this)) (else (define chosen (undefined-here))))
(check chosen this)

;;; Multiple values

(check (let ((a 'outer)) (let-values (((a . more) (values 1 2 3)) (all (values a)) (() (values)))
                           (list a more all)))
       (1 (2 3) (outer)))
(check (let*-values (((a b) (values 1 2)) ((a) (+ a b))) (list a b)) (3 2))
(check (substring (message-of (let-values (((a b) (values 1))) a)) 0 25) "wrong number of arguments")
(define-values (top-a top-b . top-rest) (values 1 2 3 4))
(check (list top-a top-b top-rest) (1 2 (3 4)))
(check (let () (define (sum) (+ q r)) (define-values (q r) (floor/ 17 5)) (set! r 10) (sum)) 13)

;;; case-lambda

(define arity
  (case-lambda ((a) (list 'one a)) ((a b c) (list 'three a b c)) ((a b . rest) (list 'more b rest))))
(check (list (arity 1) (arity 1 2) (arity 1 2 3) (apply arity '(1 2 3 4)))
       ((one 1) (more 2 ()) (three 1 2 3) (more 2 (3 4))))
(check (letrec ((sum (case-lambda ((n) (sum n 0)) ((n s) (if (= n 0) s (sum (- n 1) (+ s n)))))))
         (sum 100))
       5050)
(check (guard (e (#t (error-object-irritants e))) ((case-lambda ((a) 1) ((a b c) 3)) 'x 'y)) ((x y)))

;;; Delayed evaluation

(define (countdown n) (delay-force (if (= n 0) (delay 'done) (countdown (- n 1)))))
(check (force (countdown 1000)) done)
(check (let* ((runs 0)
              (base (delay (begin (set! runs (+ runs 1)) runs)))
              (left (delay-force base))
              (right (delay-force left)))
         (list (force right) (force base) (force left) runs))
       (1 1 1 1))
(check (letrec ((first? #t)
                (p (delay (if first? (begin (set! first? #f) (force p) 'outer) 'inner))))
         (force p))
       inner)
(check (list (promise? (force (delay (delay 1)))) (force (make-promise 2)) (written (delay 1)))
       (#t 2 "#<promise>"))

;;; Parameters

(define width (make-parameter 1 (lambda (n) (* n 10))))
(define name (make-parameter 'none))
(check (list (width) (parameterize ((width 2) (name (width))) (list (width) (name))) (width))
       (10 (20 10) 10))
(check (begin (call/cc (lambda (leave) (parameterize ((name 'inner)) (leave 0)))) (name)) none)
(check (let ((back #f) (seen '()))
         (parameterize ((width 3))
           (call/cc (lambda (k) (set! back k)))
           (set! seen (cons (width) seen)))
         (set! seen (cons (width) seen))
         (if (< (length seen) 4) (back #f) seen))
       (10 30 10 30))
(check (let ((out (open-output-string)))
         (parameterize ((current-output-port out)
                        (current-error-port out)
                        (current-input-port (open-input-string "x")))
           (write (read-char))
           (write 'y (current-error-port)))
         (get-output-string out))
       "#\\xy")
(check (message-of (parameterize ((5 1)) 0)) "parameterize: expected a parameter, but got 5")

;;; Macros

(define-syntax define-constant
  (syntax-rules () ((_ name datum) (define-syntax name (syntax-rules etc () ((_) 'datum))))))
(define-constant words (and so etc))
(check (words) (and so etc))
(check (let ((... 0)) (let-syntax ((second (syntax-rules () ((_ a ...) '...)))) (second 1 2))) 2)

;;; Libraries

(define-library (test counter)
  (export (rename next! tick!) twice! kind-of make-token token?)
  (import (except (scheme base) length))
  (begin
    (define (start) (length))
    (define (length) 0)
    (define count (start))
    (define-record-type token (make-token) token?)
    (define (next!) (set! count (+ count 1)) count)
    (define-syntax twice! (syntax-rules () ((_) (begin (next!) (set! count (* count 2)) count))))
    (define-syntax kind-of (syntax-rules (else in) ((_ else) 'else) ((_ in) 'in) ((_ x) 'other)))))
(define-library (test user)
  (export tick! tick-again! car)
  (import (scheme base) (only (test counter) tick!))
  (begin (define (tick-again!) (tick!))))
(define-library (test unused) (import (scheme base)) (begin (error "this must not run")))
(import (prefix (test counter) c:) (test user) (rename (only (scheme base) car if) (car head) (if when-so)))
(define count 'mine)
(define (next!) 'mine)
(check (let* ((a (c:tick!)) (b (tick-again!)) (c (c:twice!))) (list a b c count (next!)))
       (1 2 6 mine mine))
(check (list (c:kind-of else) (c:kind-of in) (let ((in 1)) (c:kind-of in))) (else in other))
(check (list (c:token? (c:make-token)) (when-so #t (head '(1)) 2) (eq? head car)) (#t 1 #t))
