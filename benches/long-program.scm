;;; mix run long-program.scm SHAPE COUNT
;;;
;;; Prints a program of COUNT parts: `procedures` that call each other, top-level `forms`, or the
;;; `statements` of one procedure.  It reads its input, so none of it can be computed ahead.

(define shape (string->symbol (cadr (command-line))))
(define count (string->number (caddr (command-line))))

(define (name index) (string->symbol (string-append "part-" (number->string index))))
(define (put form) (write form) (newline))
(define (parts make)
  (do ((index count (- index 1)) (forms '() (cons (make index) forms))) ((= index 0) forms)))

(define (procedure index)
  `(define (,(name index) items n)
     (cond ((null? items) (+ n ,index))
           ((< (car items) n) (,(name (- index 1)) (cdr items) (+ n 1)))
           (else (cons n (,(name (quotient index 2)) (cdr items) (car items)))))))

(define (form index)
  (if (even? index)
      `(define ,(name index) (cons (length input) ,(name (- index 2))))
      `(display (+ (car ,(name (- index 1))) ,index))))

(define (statement index)
  `(if (< (car items) ,index) (set! n (+ n (length items))) (display (cons n ,index))))

(put '(define input (map string-length (command-line))))
(case shape
  ((procedures)
   (put `(define (,(name 0) items n) n))
   (for-each put (parts procedure))
   (put `(,(name count) input 0)))
  ((forms)
   (put `(define ,(name 0) input))
   (for-each put (parts form)))
  ((statements)
   (put `(define (whole items n) ,@(parts statement) n))
   (put '(+ (whole input 0) (whole (cdr input) 1))))
  (else (error "no such shape:" shape)))
