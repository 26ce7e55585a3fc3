;;; The standard procedures that call procedures: section 6.10 of R7RS.  lists.scm explains the
;;; filters, and names such as map/2.

(export apply map for-each call-with-current-continuation call/cc dynamic-wind values
        call-with-values %winds %handlers %rewind %forget-winds %exit)

(define (apply procedure first . others)
  (%apply procedure
          (let spread ((first first) (others others))
            (if (null? others)
                first
                (cons first (spread (car others) (cdr others)))))))

(define (apply/2 procedure arguments)
  (%apply procedure arguments))

(define (apply/3 procedure first others)
  (%apply procedure (cons first others)))

;;; Mapping goes from left to right and stops with the shortest list.  No result is changed once
;;; made, so a continuation may return into it twice.

(define (map procedure items . others)
  (filter 'unfold items others)
  (let walk ((rests (cons items others)))
    (if (all-pairs? 'map rests)
        (let ((first (apply procedure (map car rests))))
          (cons first (walk (map cdr rests))))
        '())))

(define (map/2 procedure items)
  (filter 'unfold items)
  (let walk ((rest items))
    (cond ((pair? rest)
           (let ((first (procedure (car rest))))
             (cons first (walk (cdr rest)))))
          ((null? rest) '())
          (else (%wrong-type 'map "a list" items)))))

(define (map/3 procedure lefts rights)
  (filter 'unfold lefts rights)
  (let walk ((left lefts) (right rights))
    (cond ((and (pair? left) (pair? right))
           (let ((first (procedure (car left) (car right))))
             (cons first (walk (cdr left) (cdr right)))))
          ((or (null? left) (null? right)) '())
          (else (%wrong-type 'map "a list" (if (pair? left) rights lefts))))))

(define (for-each procedure items . others)
  (filter 'unfold items others)
  (let walk ((rests (cons items others)))
    (when (all-pairs? 'for-each rests)
      (apply procedure (map car rests))
      (walk (map cdr rests)))))

(define (for-each/2 procedure items)
  (filter 'unfold items)
  (let walk ((rest items))
    (cond ((pair? rest)
           (procedure (car rest))
           (walk (cdr rest)))
          ((not (null? rest)) (%wrong-type 'for-each "a list" items)))))

(define (for-each/3 procedure lefts rights)
  (filter 'unfold lefts rights)
  (let walk ((left lefts) (right rights))
    (cond ((and (pair? left) (pair? right))
           (procedure (car left) (car right))
           (walk (cdr left) (cdr right)))
          ((not (or (null? left) (null? right)))
           (%wrong-type 'for-each "a list" (if (pair? left) rights lefts))))))

(define (all-pairs? who lists)
  (cond ((null? lists) #t)
        ((pair? (car lists)) (all-pairs? who (cdr lists)))
        ((null? (car lists)) #f)
        (else (%wrong-type who "a list" (car lists)))))

;;; Multiple values

(define (values . results)
  (filter 'residualize)
  (%values results))

(define (values/1 result)
  (filter 'unfold)
  result)

(define (call-with-values producer consumer)
  (filter 'residualize)
  (%apply consumer (%values->list (producer))))

;;; Continuations

(define (call-with-current-continuation receiver)
  (filter 'unfold receiver)
  (%call/cc receiver))

(define call/cc call-with-current-continuation)

;; This stands in for the plain one in a program that reaches dynamic-wind or installs a handler.
(define (call-with-current-continuation/winding receiver)
  (filter 'residualize)
  (let ((extent %winds) (handlers %handlers))
    (%call/cc
     (lambda (continuation)
       (receiver (lambda results
                   (%rewind extent)
                   (set! %handlers handlers)
                   (continuation (%values results))))))))

;; The handlers of exceptions, innermost first.
(define %handlers '())

;; The calls of dynamic-wind that control is within, innermost first: (depth before after . handlers)
;; each.
(define %winds '())

(define (wind-depth extent)
  (if (null? extent) 0 (caar extent)))

(define (dynamic-wind before thunk after)
  (filter 'residualize)
  (before)
  (let ((outer %winds))
    (set! %winds (cons (cons (+ (wind-depth outer) 1) (cons before (cons after %handlers))) outer))
    (let ((result (thunk)))
      (set! %winds outer)
      (after)
      result)))

;; Leaves and enters extents until control is within just those of the target.
(define (%rewind target)
  (unless (eq? %winds target)
    (if (>= (wind-depth %winds) (wind-depth target))
        (let ((left (car %winds)))
          (set! %winds (cdr %winds))
          (set! %handlers (cdddr left))
          ((caddr left))
          (%rewind target))
        (let ((entered (car target)))
          (%rewind (cdr target))
          (set! %handlers (cdddr entered))
          ((cadr entered))
          (set! %winds target)))))

;; For the REPL, after an error has ended an entry within some extents.
(define (%forget-winds)
  (set! %winds '())
  (set! %handlers '()))

;; What `exit' stands for in an R7RS program that reaches dynamic-wind.
(define (%exit . status)
  (%rewind '())
  (%apply exit status))
