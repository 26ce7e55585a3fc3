;;; Reads the tables that src/cogen/tables.rs writes.

;; tabled Number

(define (untabled table)
  (cond ((vector? table) (list->vector (map untabled (vector->list table))))
        ((null? table) (vec.new))
        ((not (pair? table)) table)
        (else (case (car table)
                ((some) (some (untabled (cadr table))))
                ((symbol) (symbol.new (cadr table)))
                ((number) (number-of (cadr table)))
                ((character) (integer->char (cadr table)))
                (else (list->vec (map untabled table)))))))

(define interpreter (untabled interpreter-table))
