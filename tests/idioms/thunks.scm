;;; A lazy Scheme.  Frames are mutable and grow by `define`.  An operand is passed as a tagged list
;;; of its text and its frames, and that list is overwritten with the value.

(define (run-thunks program n)
  (let ((frames (list (map (lambda (entry) (list (car entry) 'strict (cdr entry))) strict))))
    (introduce! 'n n frames)
    (needed (cons 'begin program) frames)))

(define strict
  (list (cons '+ +) (cons '- -) (cons '* *) (cons '= =) (cons '< <) (cons 'remainder remainder)))

(define (is? x tag) (and (pair? x) (eq? (car x) tag)))

(define (meaning x frames)
  (cond ((symbol? x) (cdr (slot x frames)))
        ((not (pair? x)) x)
        ((is? x 'if) (meaning (if (needed (cadr x) frames) (caddr x) (cadddr x)) frames))
        ((is? x 'lambda) (list 'function (cadr x) (cddr x) frames))
        ((is? x 'begin) (in-turn (cdr x) frames))
        ((is? x 'define)
         (introduce! (caadr x) (meaning `(lambda ,(cdadr x) ,@(cddr x)) frames) frames))
        (else (enter (needed (car x) frames) (cdr x) frames))))

(define (in-turn xs frames)
  (let ((value (meaning (car xs) frames)))
    (if (null? (cdr xs)) value (in-turn (cdr xs) frames))))

(define (enter callee operands frames)
  (cond ((is? callee 'strict) (apply (cadr callee) (map (lambda (x) (needed x frames)) operands)))
        ((is? callee 'function)
         (let ((frame (map (lambda (name x) (list name 'later x frames)) (cadr callee) operands)))
           (in-turn (caddr callee) (cons frame (cadddr callee)))))
        (else (error "cannot be called:" callee))))

(define (needed x frames)
  (let ((value (meaning x frames)))
    (when (is? value 'later)
      (let ((result (needed (cadr value) (caddr value))))
        (set-car! value 'known)
        (set-car! (cdr value) result)
        (set-cdr! (cdr value) '())))
    (if (is? value 'known) (cadr value) value)))

(define (slot name frames)
  (cond ((null? frames) (error "no such name:" name))
        ((assq name (car frames)))
        (else (slot name (cdr frames)))))

(define (introduce! name value frames)
  (set-car! frames (cons (cons name value) (car frames))))
