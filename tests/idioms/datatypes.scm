;;; A continuation-passing interpreter in which syntax, values, environments and continuations are
;;; all data types.  The guest is parsed first, and a recursive procedure is made on each lookup.

(define (run-datatypes program n)
  (letType (((Whole answer) (visit (parse (car program)) (Bound 'n (Whole n) (Nothing)) (Stop))))
    answer))

(defineType Syntax
  (Literal number) (Variable name) (Minus left right) (IfZero test then otherwise)
  (Local name value body) (Function parameter body) (Application callee input)
  (Recursive name parameter definition body))
(defineType Value (Whole number) (Closure parameter body env))
(defineType Environment (Nothing) (Bound name value rest) (Knot name parameter body rest))
(defineType Continuation
  (Stop) (Subtrahend right env k) (Subtract left k) (Choose then otherwise env k)
  (Bind name body env k) (Argument input env k) (Enter callee k))

(define (parse x)
  (define (part index) (parse (list-ref x index)))
  (cond ((number? x) (Literal x))
        ((symbol? x) (Variable x))
        (else (case (car x)
                ((-) (Minus (part 1) (part 2)))
                ((if0) (IfZero (part 1) (part 2) (part 3)))
                ((let) (Local (cadr x) (part 2) (part 3)))
                ((fn) (Function (cadr x) (part 2)))
                ((rec) (Recursive (cadr x) (caddr x) (part 3) (part 4)))
                (else (Application (part 0) (part 1)))))))

(define (visit x env k)
  (caseType x
    ((Literal number) (resume k (Whole number)))
    ((Variable name) (resume k (find name env)))
    ((Minus left right) (visit left env (Subtrahend right env k)))
    ((IfZero test then otherwise) (visit test env (Choose then otherwise env k)))
    ((Local name value body) (visit value env (Bind name body env k)))
    ((Function parameter body) (resume k (Closure parameter body env)))
    ((Application callee input) (visit callee env (Argument input env k)))
    ((Recursive name parameter definition body)
     (visit body (Knot name parameter definition env) k))))

(define (resume k value)
  (caseType k
    ((Stop) value)
    ((Subtrahend right env k) (visit right env (Subtract value k)))
    ((Subtract left k) (resume k (Whole (- (as-number left) (as-number value)))))
    ((Choose then otherwise env k) (visit (if (zero? (as-number value)) then otherwise) env k))
    ((Bind name body env k) (visit body (Bound name value env) k))
    ((Argument input env k) (visit input env (Enter value k)))
    ((Enter callee k)
     (caseType callee
       ((Closure parameter body env) (visit body (Bound parameter value env) k))
       (else (error "not a function:" callee))))))

(define (as-number value)
  (caseType value ((Whole number) number) (else (error "not a number:" value))))

(define (find wanted env)
  (caseType env
    ((Nothing) (error "no such name:" wanted))
    ((Bound name value rest) (if (eq? name wanted) value (find wanted rest)))
    ((Knot name parameter body rest)
     (if (eq? name wanted) (Closure parameter body env) (find wanted rest)))))
