;;; load and eval.  A source is compiled piece by piece, each when the one before has run, so that
;;; what a loaded file defines, macros too, holds in the rest of the file that loads it.

(export load eval environment scheme-report-environment null-environment interaction-environment
        %load-program)

(define (load path . environment)
  (filter 'residualize)
  (unless (string? path)
    (%wrong-type 'load "a string" path))
  (if (and (pair? environment) (imports-of 'load (car environment)))
      (eval (list 'include path) (car environment))
      (run-source (%open-source path))))

(define (load/1 path)
  (filter 'residualize)
  (if (string? path)
      (run-source (%open-source path))
      (%wrong-type 'load "a string" path)))

;; An environment holds its import sets, or #f if it is the program's own top level.
(define environment-type (%record #f 'environment '()))

(define (imports-of who environment)
  (if (%record? environment environment-type)
      (%record-ref environment 1)
      (%wrong-type who "an environment" environment)))

(define (environment . imports)
  (filter 'residualize)
  (%record environment-type imports))

(define (scheme-report-environment version)
  (filter 'residualize)
  (report-environment 'scheme-report-environment version '(scheme r5rs)))

(define (null-environment version)
  (filter 'residualize)
  (report-environment 'null-environment version '(only (scheme r5rs))))

(define (report-environment who version import)
  (if (eqv? version 5) (environment import) (%wrong-type who "the version 5" version)))

(define (interaction-environment)
  (filter 'residualize)
  (%record environment-type #f))

(define (eval expression environment)
  (filter 'residualize)
  (let ((imports (imports-of 'eval environment)))
    (run-source
     (%open-datum (if imports
                      (list '%within (cons 'import imports) expression)
                      expression)))))

;; All that is compiled ahead of a program that uses load.
(define (%load-program text start end)
  (filter 'residualize)
  (run-source (%open-source text start end)))

;; A stream, so that a piece is compiled only once however often a continuation comes back to it.
(define (pieces source)
  (delay (let ((piece (%compile-next source)))
           (and piece (cons piece (pieces source))))))

(define (run-source source)
  (let run ((rest (pieces source)) (value (if #f #f)))
    (let ((next (force rest)))
      (if next
          (run (cdr next) ((car next)))
          value))))
