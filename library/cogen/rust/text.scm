;;; Strings, which are never changed.  Rust counts their bytes in UTF-8.

;; type str = String;
;; type Cow<T> = T;

;; fn(char) -> usize
(define (char.len-utf8 c)
  (let ((code (char->integer c)))
    (cond ((< code #x80) 1) ((< code #x800) 2) ((< code #x10000) 3) (else 4))))
(define (char.to-string c) (string c))
(define (bool.to-string holds) (if holds "true" "false"))

;; fn(u8) -> bool
(define (u8.is-ascii-lowercase byte) (<= 97 byte 122))
;; fn(u8) -> bool
(define (u8.is-ascii-digit byte) (<= 48 byte 57))

(define (character-bytes c)
  (let next ((code (char->integer c)) (left (char.len-utf8 c)) (later '()))
    (if (= left 1)
        (cons (+ code (vector-ref '#(0 #xc0 #xe0 #xf0) (length later))) later)
        (next (quotient code 64) (- left 1) (cons (+ #x80 (remainder code 64)) later)))))

(define (string.slice text range)
  (define (index-of offset)
    (do ((index 0 (+ index 1)) (passed 0 (+ passed (char.len-utf8 (string-ref text index)))))
        ((>= passed offset) index)))
  (substring text
             (index-of (vector-ref range 0))
             (if (vector-ref range 1) (index-of (vector-ref range 1)) (string-length text))))

(define (string.from-iter items)
  (let ((port (open-output-string)))
    (iter.for-each items (lambda (part) (display part port)))
    (get-output-string port)))

;; A pattern is a string or a character.
(define (pattern-text pattern) (if (char? pattern) (string pattern) pattern))

;; fn() -> String
(define (string.new) "")
;; fn(String) -> String
(define (string.as-str text) text)
;; fn(String) -> String
(define (string.into-owned text) text)
;; fn(String) -> bool
(define (string.is-empty text) (= (string-length text) 0))
;; fn(String) -> usize
(define (string.len text) (iter.sum (iter.map (string.chars text) char.len-utf8)))
;; fn(String) -> Iter<char>
(define (string.chars text) (vec.iter (list->vec (string->list text))))
;; fn(String) -> Iter<(usize, char)>
(define (string.char-indices text)
  (let ((chars (string.chars text)) (end 0))
    (from-front (lambda ()
                  (let ((c (chars #f)) (start end))
                    (and c (begin (set! end (+ end (char.len-utf8 c))) (vector start c))))))))
;; fn(String) -> Vec<u8>
(define (string.as-bytes text) (vec.from-iter (string.bytes text)))
;; fn(String) -> Iter<u8>
(define (string.bytes text)
  (iter.flat-map (string.chars text) (lambda (c) (vec.iter (list->vec (character-bytes c))))))
;; fn(String, P) -> Option<String>
(define (string.strip-prefix text pattern)
  (let* ((prefix (pattern-text pattern)) (at (string-length prefix)) (end (string-length text)))
    (and (<= at end) (string=? (substring text 0 at) prefix) (substring text at end))))
;; fn(String, P) -> Option<String>
(define (string.strip-suffix text pattern)
  (let* ((suffix (pattern-text pattern))
         (end (string-length text))
         (at (- end (string-length suffix))))
    (and (>= at 0) (string=? (substring text at end) suffix) (substring text 0 at))))
;; fn(String, P) -> bool
(define (string.contains text pattern)
  (or (string.starts-with text pattern)
      (and (not (string.is-empty text))
           (string.contains (substring text 1 (string-length text)) pattern))))
;; fn(String, P) -> bool
(define (string.starts-with text pattern) (option.is-some (string.strip-prefix text pattern)))
;; fn(String, P) -> bool
(define (string.ends-with text pattern) (option.is-some (string.strip-suffix text pattern)))
;; fn(String) -> String
(define (string.to-ascii-lowercase text)
  (list->string (map (lambda (c) (if (char<=? #\A c #\Z) (char-downcase c) c))
                     (string->list text))))
;; fn(&mut String, String)
(define (string.push-str place text) (set-place! place (string-append (place-value place) text)))
;; fn(&mut String, char)
(define (string.push place c) (string.push-str place (string c)))
;; fn(&Vec<String>, String) -> String
(define (vec.join texts between)
  (or (iter.reduce (vec.iter texts) (lambda (a b) (string-append a between b))) ""))
