;;; Bytevectors: a sieve, run-length coding, a checksum, and UTF-8 there and back.

(import (scheme base) (scheme write))

(define (sieve size)
  (let ((marks (make-bytevector size 1)))
    (do ((n 2 (+ n 1))) ((>= (* n n) size) marks)
      (when (= (bytevector-u8-ref marks n) 1)
        (do ((multiple (* n n) (+ multiple n))) ((>= multiple size))
          (bytevector-u8-set! marks multiple 0))))))

;; Each run becomes its length and a letter for its byte.
(define (encode bytes)
  (let* ((size (bytevector-length bytes))
         (coded (make-bytevector (* 2 size) 0)))
    (let scan ((start 0) (end 0) (at 0))
      (cond ((= start size) (bytevector-copy coded 0 at))
            ((and (< end size)
                  (< (- end start) 127)
                  (= (bytevector-u8-ref bytes end) (bytevector-u8-ref bytes start)))
             (scan start (+ end 1) at))
            (else
             (bytevector-u8-set! coded at (- end start))
             (bytevector-u8-set! coded (+ at 1) (+ 97 (bytevector-u8-ref bytes start)))
             (scan end end (+ at 2)))))))

(define (checksum bytes)
  (do ((index 0 (+ index 1))
       (low 1 (modulo (+ low (bytevector-u8-ref bytes index)) 65521))
       (high 0 (modulo (+ high low) 65521)))
      ((= index (bytevector-length bytes)) (+ (* high 65536) low))))

(define (run size)
  (let ((coded (encode (sieve size))))
    (checksum (bytevector-append coded (string->utf8 (utf8->string coded))))))

(display (do ((size 200000 (+ size 1000)) (sum 0 (+ sum (run size)))) ((> size 350000) sum)))
(newline)
