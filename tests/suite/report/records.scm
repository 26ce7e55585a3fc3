;;; Record types: section 5.5 of R7RS.

(define-record-type <point> (make-point x y) point? (x point-x set-point-x!) (y point-y))
(define-record-type node (make-node value) node? (next node-next set-node-next!) (value node-value))
(define-record-type unit make-unit unit?)
(define (written object) (call-with-output-string (lambda (port) (write object port))))

(check (let ((p (make-point 1 2))) (list (point-x p) (point-y p))) (1 2))
(check (let ((p (make-point 1 2))) (set-point-x! p 'new) (list (point-x p) (point-y p))) (new 2))
(check (map point? (list (make-point 1 2) (make-node 1) (vector 1 2 3) "ab" 5 <point>))
       (#t #f #f #f #f #f))
(check (map (lambda (test) (test (make-unit))) (list unit? vector? pair? procedure?)) (#t #f #f #f))
(check (node-value (make-node 'second-field)) second-field)
(check (list (equal? (make-point 1 2) (make-point 1 2)) (eq? (make-unit) (make-unit))) (#f #f))
(check (written (list (make-point 1 "a") (make-unit) <point>))
       "(#<point x: 1 y: \"a\"> #<unit> #<record-type point>)")
(check (let ((n (make-node 1))) (set-node-next! n n) (written n)) "#0=#<node next: #0# value: 1>")

;; Each evaluation of the definition makes a type of its own.
(define (fresh-type)
  (define-record-type box (make-box contents) box? (contents unbox))
  (cons make-box box?))
(check (let ((a (fresh-type)) (b (fresh-type))) (list ((cdr a) ((car a) 1)) ((cdr b) ((car a) 1))))
       (#t #f))

;; The type outlives its name, which the constructor may share.
(define-record-type pair2 (pair2 a b) pair2? (a pair2-a) (b pair2-b))
(check (pair2-b (pair2 1 2)) 2)

;; The optimizer need not make these records, but must keep what they hold.
(define (walk steps)
  (do ((p (make-point 0 1) (make-point (point-y p) (+ (point-x p) (point-y p))))
       (i 0 (+ i 1)))
      ((= i steps) p)))
(check (point-x (walk 30)) 832040)
(define (aliased p q) (let ((before (point-x p))) (set-point-x! q 9) (list before (point-x p))))
(check (let ((p (make-point 1 2))) (aliased p p)) (1 9))

;; An old record keeps a young object alive.
(define (chain count)
  (let ((head (make-node 0)))
    (do ((i 1 (+ i 1)) (last head (node-next last)))
        ((> i count) (set-node-next! last #f) head)
      (set-node-next! last (make-node (list i))))))
(check (do ((n (chain 300) (node-next n)) (last #f (node-value n))) ((not n) last)) (300))
