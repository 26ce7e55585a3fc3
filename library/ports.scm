;;; The standard procedures that hand a port to a procedure: section 6.13.1 of R7RS, and their
;;; likes for strings.  And `format', from SRFI 28.

(export call-with-input-file call-with-output-file with-input-from-file with-output-to-file
        call-with-input-string call-with-output-string with-input-from-string
        with-output-to-string call-with-port flush-output-port format)

(define flush-output-port flush-output)

(define (call-with-port port receiver)
  (filter 'residualize)
  (let ((result (receiver port)))
    (close-port port)
    result))

(define (call-with-input-file path receiver)
  (filter 'residualize)
  (let* ((port (open-input-file path))
         (result (receiver port)))
    (close-input-port port)
    result))

(define (call-with-output-file path receiver)
  (filter 'residualize)
  (let* ((port (open-output-file path))
         (result (receiver port)))
    (close-output-port port)
    result))

(define (call-with-input-string text receiver)
  (filter 'residualize)
  (receiver (open-input-string text)))

(define (call-with-output-string receiver)
  (filter 'residualize)
  (let ((port (open-output-string)))
    (receiver port)
    (get-output-string port)))

(define (with-input-from-file path thunk)
  (filter 'residualize)
  (call-with-input-file path (lambda (port) (with-input port thunk))))

(define (with-output-to-file path thunk)
  (filter 'residualize)
  (call-with-output-file path (lambda (port) (with-output port thunk))))

(define (with-input-from-string text thunk)
  (filter 'residualize)
  (with-input (open-input-string text) thunk))

(define (with-output-to-string thunk)
  (filter 'residualize)
  (call-with-output-string (lambda (port) (with-output port thunk))))

(define (with-input port thunk)
  (with-current port current-input-port %set-current-input-port! thunk))

(define (with-output port thunk)
  (with-current port current-output-port %set-current-output-port! thunk))

;; The port is current only while control is within the thunk, however it leaves or comes back.
(define (with-current port current make-current! thunk)
  (define (swap!)
    (let ((other (current)))
      (make-current! port)
      (set! port other)))
  (dynamic-wind swap! thunk swap!))

(define (format template . objects)
  (filter 'residualize)
  (unless (string? template)
    (%wrong-type 'format "a string" template))
  (let ((port (open-output-string)))
    (let walk ((rest (string->list template)) (objects objects))
      (define (insert print)
        (when (null? objects)
          (error 'format "there are too few objects for" template))
        (print (car objects) port)
        (walk (cddr rest) (cdr objects)))
      (cond ((null? rest) (get-output-string port))
            ((not (eq? (car rest) #\~))
             (write-char (car rest) port)
             (walk (cdr rest) objects))
            (else
             (case (and (pair? (cdr rest)) (cadr rest))
               ((#\a #\A) (insert display))
               ((#\s #\S) (insert write))
               ((#\%) (newline port) (walk (cddr rest) objects))
               ((#\~) (write-char #\~ port) (walk (cddr rest) objects))
               (else (error 'format "only a, s, % or ~ may follow a ~ in" template))))))))
