;;; All that translated code needs of mix and that is not translated.  A definition with the name of
;;; a Rust function takes its place.

;; type Items = Rc<Vec<crate::syntax::Datum>>;

;;; src/syntax/symbol.rs.  A symbol is the number of its ending, and then 24 bits for its stem.

(define stem-texts (vec.new))
(define stem-names (vec.new))
(define stem-indices (map.new))

;; The place of the dot before an ending such as `.19'.
(define (ending-of text end)
  (let next ((at (- end 1)))
    (cond ((< at 1) #f)
          ((char<=? #\0 (string-ref text at) #\9) (next (- at 1)))
          (else (and (char=? (string-ref text at) #\.)
                     (< (+ at 1) end)
                     (char>? (string-ref text (+ at 1)) #\0)
                     (<= (string->number (substring text (+ at 1) end)) u32.max-constant)
                     at)))))

;; fn(String) -> Symbol
(define (symbol.new text)
  (let* ((end (string-length text)) (dot (ending-of text end)))
    (cond ((and dot (not (ending-of text dot)))
           (symbol.numbered (symbol.new (substring text 0 dot))
                            (string->number (substring text (+ dot 1) end))))
          ((map.get stem-indices text))
          (else (map.insert stem-indices text (vec.len stem-texts))
                (vec.push stem-texts text)
                (vec.push stem-names (string->symbol text))
                (- (vec.len stem-texts) 1)))))

;; fn(Symbol, u32) -> Symbol
(define (symbol.numbered symbol number) (+ (* number 16777216) (remainder symbol 16777216)))
;; fn(Symbol) -> u32
(define (symbol.number symbol) (quotient symbol 16777216))
;; fn(Symbol) -> String
(define (symbol.stem symbol) (vec.at stem-texts (symbol.numbered symbol 0)))
;; fn(Symbol) -> Option<String>
(define (symbol.keyword symbol) (and (= (symbol.number symbol) 0) (symbol.stem symbol)))
;; fn(Symbol) -> String
(define (symbol.text symbol)
  (or (symbol.keyword symbol)
      (string-append (symbol.stem symbol) "." (number->string (symbol.number symbol)))))
(define (symbol.to-string symbol) (symbol.text symbol))

;;; src/number.  Every variant holds a number of Scheme's.

(define (number-of n)
  (cond ((inexact? n) (number:flonum n))
        ((not (integer? n)) (number:ratio n))
        ((if-signed n) (number:small n))
        (else (number:big n))))

(define (number.eq a b) (equal-values? a b))

(define (numbers.words numbers atom)
  (define (fits? n count) (< (abs n) (expt 2 (* 64 count))))
  (define (words n)
    (let search ((low 0) (high (do ((count 1 (* count 2))) ((fits? n count) count))))
      (let ((middle (quotient (+ low high) 2)))
        (cond ((= middle low) high)
              ((fits? n middle) (search low middle))
              (else (search middle high))))))
  (let ((n (and (value:number? atom)
                (number:small:0 (vec.at (numbers:all numbers) (value:number:0 atom))))))
    (cond ((or (not n) (inexact? n)) 1)
          ((integer? n) (words n))
          (else (+ (words (numerator n)) (words (denominator n)))))))

;;; src/syntax/datum.rs, whose equality takes no notice of places

(define (kind.eq a b)
  (if (or (kind:list? a) (kind:dotted? a) (kind:vector? a))
      (and (= (vector-ref a 0) (vector-ref b 0))
           (iter.eq (vec.iter (kind:list:0 a)) (vec.iter (kind:list:0 b)) datum.eq))
      (equal-values? a b)))

(define (datum.to-string datum)
  (let ((port (open-output-string))) (write (exported datum #f) port) (get-output-string port)))

;;; src/runtime/primitive.  A primitive is the number of its row in the tables.

;; enum Primitive

(define (row-of primitive) (vec.at (interpreter:primitives interpreter) primitive))

;; fn(Primitive) -> Symbol
(define (primitive.symbol primitive) (primitive-row:name (row-of primitive)))
;; fn(Primitive) -> String
(define (primitive.name primitive) (symbol.text (primitive.symbol primitive)))
;; fn(Symbol) -> Option<Primitive>
(define (primitive.named name) (map.get primitives-by-name name))
;; fn(Primitive) -> crate::runtime::Effect
(define (primitive.effect primitive) (primitive-row:effect (row-of primitive)))
;; fn(Primitive) -> bool
(define (primitive.is-predicate primitive) (primitive-row:is-predicate (row-of primitive)))
;; fn(Primitive) -> (usize, Option<usize>)
(define (primitive.arity primitive) (primitive-row:arity (row-of primitive)))
;; fn(Primitive, usize) -> bool
(define (primitive.accepts primitive count)
  (let ((arity (primitive.arity primitive)))
    (<= (vector-ref arity 0) count (or (vector-ref arity 1) count))))
;; fn(Primitive, &Vec<crate::syntax::Datum>) -> Option<crate::syntax::Datum>
(define (primitive.fold primitive operands)
  (let ((result (host 'fold
                      (vec.at stem-names (primitive.symbol primitive))
                      (map (lambda (operand) (exported operand #f)) (vec->list operands)))))
    (and result (imported (car result)))))

(define primitives-by-name
  (map.from-iter (iter.map (range.iter (vector 0 (vec.len (interpreter:primitives interpreter))))
                           (lambda (primitive) (vector (primitive.symbol primitive) primitive)))))

;;; src/specialize/state/pile.rs

;; extends Pile

;; fn(&mut Pile<T>, T) -> u32
(define (pile.push pile x) (vec.push pile x) (- (vec.len pile) 1))

;;; src/specialize/boundary.rs

(define (boundary/result-classes primitive) (primitive-row:result-classes (row-of primitive)))
(define (boundary/tested-classes primitive) (primitive-row:tested-classes (row-of primitive)))
(define (boundary/default-memory) usize.max-constant)
(define (boundary/show-progress job rounds steps) #f)

;; The host reports the expander's warnings and errors.  It has the guest program with the places of
;; its atoms too.
(define (boundary/expansion job forms span)
  (cond ((not (and forms (datum.as-list forms)))
         (failure (diagnostic.new span "the program to expand must be a static list of forms")))
        ((and guest-program (eq? (datum:kind forms) (datum:kind guest-program)))
         (set! guest-syntax (or guest-syntax (imported (host 'expand #f tag))))
         (vector guest-syntax (vec.new)))
        (else (vector (imported (host 'expand (exported forms #t) tag)) (vec.new)))))

(define guest-program #f)
(define guest-syntax #f)
