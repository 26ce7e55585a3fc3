;;; The compiler: from its command line to the residual program, or to the reason why there is none.

(define (report severity diagnostic)
  (host 'report
        severity
        (position-of (diagnostic:span diagnostic))
        (diagnostic:message diagnostic)
        (map (lambda (note) (cons (position-of (vector-ref note 0)) (vector-ref note 1)))
             (vec->list (diagnostic:notes diagnostic)))
        (diagnostic:hint diagnostic)))

(define (or-refuse result)
  (if (result.is-ok result) (held result) (report 'error (result.unwrap-err result))))

(define (read-guest)
  (let ((parser (compiler/parser-for interpreter (host 'file-name))))
    (cond (parser
           (let ((start (span:start (span-at (host 'position 0 0)))))
             (or-refuse (compiler/parse interpreter parser (host 'text) start))))
          (else (set! guest-program (imported (host 'data tag))) guest-program))))

(define (main)
  (let ((task (host 'start (interpreter:name interpreter))))
    (if task
        (let* ((residual (or-refuse (compiler/compile interpreter (read-guest) (eq? task 'build))))
               (export-all (lambda (data) (vec->list (vec.map data (lambda (x) (exported x #t)))))))
          (for-each (lambda (warning) (report 'warning warning))
                    (vec->list (residual:warnings residual)))
          (host 'finish
                (export-all (residual:forms residual))
                (export-all (interpreter:imports interpreter)))))))
