;;; scheme --script whole-program.ss SOURCE OBJECT
;;;
;;; Compiles a program with Chez Scheme as one body, so that Chez sees all of it as mix does, at
;;; the highest level of optimization that keeps the safety checks.  A program that starts with an
;;; import gets the definitions of r7rs.ss in its place.

(case-sensitive #f)
(optimize-level 2)
(generate-inspector-information #f)

(define defined (make-eq-hashtable))

(define (definition name value)
  (cond ((hashtable-contains? defined name) (effect `(set! ,name ,value)))
        (else (hashtable-set! defined name #t) `(define ,name ,value))))

(define (effect expression) `(define ,(gensym) (begin ,expression (void))))

(define (as-definition form)
  (syntax-case form (define define-record-type)
    ((define (name . formals) body ...) (definition (datum name) (datum (lambda formals body ...))))
    ((define name value) (definition (datum name) (datum value)))
    ((define-record-type . parts) form)
    (_ (effect form))))

(define (forms-of path)
  (call-with-input-file path
    (lambda (port)
      (do ((form (read port) (read port)) (so-far '() (cons form so-far)))
          ((eof-object? form) (reverse so-far))))))

(define (body forms)
  `(let () ,@(reverse (fold-left (lambda (so-far form) (cons (as-definition form) so-far)) '() forms))
     (void)))

(define (program forms)
  (if (and (pair? forms) (pair? (car forms)) (eq? (caar forms) 'import))
      `(let ()
         (import (prefix (only (rnrs) define-record-type) r6rs:))
         ,@(forms-of (string-append (path-parent (car (command-line))) "/r7rs.ss"))
         ,(body (cdr forms)))
      (body forms)))

(apply (lambda (source object) (compile-to-file (list (program (forms-of source))) object))
       (command-line-arguments))
