;;; Evaluation, input and output, and the system: sections 6.12 to 6.14 of R7RS.

(import (scheme base) (scheme eval) (scheme file) (scheme lazy) (scheme process-context)
        (scheme r5rs) (scheme read) (scheme write) (srfi 69))

(define-syntax fails? (syntax-rules () ((_ expression) (guard (e ((error-object? e))) expression #f))))
(define (output-of print object) (call-with-output-string (lambda (port) (print object port))))
(define (reread text) (read (open-input-string text)))
(define base (environment '(scheme base) '(scheme lazy) '(srfi 69)))

;;; eval

(check ((eval '(lambda (f) (f 2 3)) (null-environment 5)) *) 6)
(check (eval '(b:let ((X #u8(4))) (b:bytevector-u8-ref X 0)) (environment '(prefix (scheme base) b:))) 4)
(check (list (fails? (eval 'base base)) (fails? (eval 'car (null-environment 5)))
             (fails? (eval '(if) base)) (fails? (eval 1 (environment '(no such)))))
       (#t #t #t #t))

;; Evaluated code shares the library's state and types with the program.
(check (force (eval '(delay 1) base)) 1)
(check (guard (e (#t (error-object-irritants e))) (eval '(error "x" 1) base)) (1))
(check ((eval '(lambda (thunk) (guard (e (#t (list e))) (thunk))) base) (lambda () (raise 2))) (2))
(check (let ((table ((eval 'make-hash-table base) eq?)) (key (list 1)))
         (hash-table-set! table key 'found)
         (set-car! key 2)
         (hash-table-ref/default table key #f))
       found)

;;; Ports

(check (map (lambda (port) (list (port? port) (textual-port? port) (binary-port? port)))
            (list (current-input-port) (open-output-bytevector) 'x))
       ((#t #t #f) (#t #f #t) (#f #f #f)))
(check (let* ((in (open-input-string "a")) (before (input-port-open? in)))
         (list before (call-with-port in read-char) (input-port-open? in) (output-port-open? in)))
       (#t #\a #f #f))
(check (let ((in (open-input-string "aλcde")))
         (list (read-string 2 in) (read-string 0 in) (read-string 9 in) (eof-object? (read-string 1 in))))
       ("aλ" "" "cde" #t))
(check (output-of (lambda (text port) (write-string text port 1 3) (flush-output-port port)) "abcd") "bc")

(check (let ((in (open-input-bytevector #u8(0 200 13 10 255))) (room (make-bytevector 3 7)))
         (list (u8-ready? in) (peek-u8 in) (read-u8 in) (read-bytevector 2 in)
               (read-bytevector! room in 1) room (eof-object? (read-u8 in))))
       (#t 0 0 #u8(200 13) 2 #u8(7 10 255) #t))
(check (let ((out (open-output-bytevector)))
         (write-u8 255 out)
         (write-bytevector #u8(1 128 3) out 1)
         (get-output-bytevector out))
       #u8(255 128 3))

;; These bytes start as a byte-order mark does, and are more than a buffer holds.
(define bytes (bytevector-append #u8(255 254) (make-bytevector 40000 195) #u8(0)))
(check (begin (call-with-port (open-binary-output-file "bytes") (lambda (out) (write-bytevector bytes out)))
              (equal? bytes (call-with-port (open-binary-input-file "bytes")
                                            (lambda (in) (read-bytevector 50000 in)))))
       #t)
(check (list (fails? (read-char (open-input-bytevector #u8(1)))) (fails? (read-u8 (open-input-string "a")))
             (fails? (display 1 (open-output-bytevector))) (fails? (write-u8 1 (open-output-string))))
       (#t #t #t #t))

;;; read and write

(check (map reread '("Abc" "#!fold-case Abc" "#u8(1 2)")) (Abc abc #u8(1 2)))
(check (let ((x (reread "(#7=(a #8=#(#7# #8#)) #8#)")))
         (list (eq? (cadar x) (cadr x)) (eq? (vector-ref (cadr x) 0) (car x))))
       (#t #t))
(check (map (lambda (text) (fails? (reread text))) '("#0#" "#0=#0#" "#u8(256)" "#u8(1" "(#0=)"))
       (#t #t #t #t #t))
(check (let ((x (list 1))) (map (lambda (print) (output-of print (list x x)))
                                (list write write-simple write-shared)))
       ("((1) (1))" "((1) (1))" "(#0=(1) #0#)"))
(check (output-of write '(#\null "\xc;" |+inf.0x| #u8(1))) "(#\\null \"\\xc;\" |+inf.0x| #u8(1))")
(check (output-of write '(|a\\b| 1e7)) "(|a\\\\b| 10000000.0)")

;;; The system

(check (list (string? (get-environment-variable "HOME")) (get-environment-variable "NO SUCH = NAME"))
       (#t #f))
(check (equal? (cdr (assoc "HOME" (get-environment-variables))) (get-environment-variable "HOME")) #t)
(check (and (memq 'r7rs (features)) #t) #t)
