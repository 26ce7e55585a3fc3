;;; Parameters: section 4.2.6 of R7RS.  One holds its present value, which parameterize swaps
;;; whenever control enters or leaves its body.

(export make-parameter %parameterize)

;; The value and the converter.  A parameter gives these to whoever shows it the type.
(define setting-type (%record #f 'setting '()))

(define (make-parameter value . converter)
  (filter 'residualize)
  (let* ((convert (if (pair? converter) (car converter) (lambda (value) value)))
         (setting (%record setting-type (convert value) convert)))
    (lambda arguments
      (cond ((null? arguments) (%record-ref setting 1))
            ((eq? (car arguments) setting-type) setting)
            (else (error "a parameter takes no arguments, but got" arguments))))))

;; (parameterize ((p v) ...) body ...) is (%parameterize p v ... (lambda () body ...)).
(define (%parameterize . operands)
  (filter 'residualize)
  (let gather ((operands operands) (swaps '()))
    (if (pair? (cdr operands))
        (gather (cddr operands) (cons (swapper (car operands) (cadr operands)) swaps))
        (let ((swap-all (lambda (swaps) (for-each (lambda (swap!) (swap!)) swaps))))
          (dynamic-wind (lambda () (swap-all (reverse swaps)))
                        (car operands)
                        (lambda () (swap-all swaps)))))))

(define (%parameterize/3 parameter value body)
  (filter 'residualize)
  (let ((swap! (swapper parameter value)))
    (dynamic-wind swap! body swap!)))

;; A procedure that exchanges the parameter's value with another, at first the converted `value'.
(define (swapper parameter value)
  (define (port-swapper make-current!)
    (lambda ()
      (let ((other (parameter)))
        (make-current! value)
        (set! value other))))
  (cond ((eq? parameter current-output-port) (port-swapper %set-current-output-port!))
        ((eq? parameter current-input-port) (port-swapper %set-current-input-port!))
        ((eq? parameter current-error-port) (port-swapper %set-current-error-port!))
        (else
         (let ((setting (and (procedure? parameter) (parameter setting-type))))
           (unless (%record? setting setting-type)
             (%wrong-type 'parameterize "a parameter" parameter))
           (let ((value ((%record-ref setting 2) value)))
             (lambda ()
               (let ((other (%record-ref setting 1)))
                 (%record-set! setting 1 value)
                 (set! value other))))))))
