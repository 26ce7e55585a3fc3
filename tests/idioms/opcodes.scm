;;; A compiler to nested instructions, and the machine that runs them.  Closures, frames and
;;; continuations are lists on the heap, and each holds instructions.

(define (run-opcodes program n)
  (execute (translate (car program) '(n) '(stop)) #f (list n) '()))

(define (translate x names next)
  (define (position) (- (length names) (length (memq x names))))
  (define (then-push first second) (translate first names (list 'push second)))
  (cond ((symbol? x) (list 'fetch (position) next))
        ((number? x) (list 'load x next))
        (else
         (case (car x)
           ((fn) (list 'close (translate (cadddr x) (cons (caddr x) (cons (cadr x) names)) '(return))
                       next))
           ((if) (translate (cadr x) names
                            (list 'branch (translate (caddr x) names next)
                                  (translate (cadddr x) names next))))
           ((+ - <) (then-push (cadr x) (translate (caddr x) names (list 'operate (car x) next))))
           (else (let ((call (then-push (car x) (translate (cadr x) names '(call)))))
                   (if (eq? (car next) 'return) call (list 'frame next call))))))))

(define (execute code value env stack)
  (case (car code)
    ((stop) value)
    ((load) (execute (caddr code) (cadr code) env stack))
    ((fetch) (execute (caddr code) (list-ref env (cadr code)) env stack))
    ((push) (execute (cadr code) value env (cons value stack)))
    ((close) (execute (caddr code) (list (cadr code) env) env stack))
    ((branch) (execute (if value (cadr code) (caddr code)) value env stack))
    ((operate) (let ((operator (case (cadr code) ((+) +) ((-) -) (else <))))
                 (execute (caddr code) (operator (car stack) value) env (cdr stack))))
    ((frame) (execute (caddr code) value env (cons (list (cadr code) env) stack)))
    ((call) (let ((callee (car stack)))
              (execute (car callee) #f (cons value (cons callee (cadr callee))) (cdr stack))))
    ((return) (execute (caar stack) value (cadar stack) (cdr stack)))
    (else (error "no such instruction:" code))))
