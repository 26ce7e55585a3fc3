//! The special forms: each one's name, and the shape that an error message shows.

use crate::syntax::{Diagnostic, Span, Symbol};

macro_rules! keywords {
    ($($variant:ident $name:literal $(| $folded:literal)? $operands:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Keyword { $($variant),* }

        impl Keyword {
            pub const NAMES: &[&str] = &[$($name),*];

            pub fn named(name: Symbol) -> Option<Keyword> {
                match name.keyword()? {
                    $($name $(| $folded)? => Some(Keyword::$variant),)*
                    _ => None,
                }
            }

            pub fn name(self) -> &'static str {
                match self { $(Keyword::$variant => $name),* }
            }

            fn operands(self) -> &'static str {
                match self { $(Keyword::$variant => $operands),* }
            }
        }
    };
}

keywords! {
    Quote "quote" "datum";
    Quasiquote "quasiquote" "template";
    Unquote "unquote" "expression";
    UnquoteSplicing "unquote-splicing" "expression";
    Lambda "lambda" "(parameter ...) body ...";
    If "if" "test consequent [alternative]";
    Set "set!" "variable expression";
    Define "define" "variable expression) or (define (variable parameter ...) body ...";
    Begin "begin" "expression ...";
    Cond "cond" "(test expression ...) ... [(else expression ...)]";
    Case "case" "key ((datum ...) expression ...) ... [(else expression ...)]";
    And "and" "test ...";
    Or "or" "test ...";
    When "when" "test expression ...";
    Unless "unless" "test expression ...";
    Let "let" "[name] ((variable init) ...) body ...";
    LetStar "let*" "((variable init) ...) body ...";
    Letrec "letrec" "((variable init) ...) body ...";
    LetrecStar "letrec*" "((variable init) ...) body ...";
    Do "do" "((variable init [step]) ...) (test expression ...) command ...";
    LetValues "let-values" "(((variable ...) init) ...) body ...";
    LetStarValues "let*-values" "(((variable ...) init) ...) body ...";
    DefineValues "define-values" "(variable ...) expression";
    CaseLambda "case-lambda" "((parameter ...) body ...) ...";
    Delay "delay" "expression";
    DelayForce "delay-force" "expression";
    Parameterize "parameterize" "((parameter value) ...) body ...";
    Guard "guard" "(variable (test expression ...) ... [(else expression ...)]) body ...";
    DefineRecordType "define-record-type" "name (constructor field ...) predicate (field accessor [modifier]) ...";
    DefineSyntax "define-syntax" "keyword (syntax-rules ...)";
    LetSyntax "let-syntax" "((keyword (syntax-rules ...)) ...) body ...";
    LetrecSyntax "letrec-syntax" "((keyword (syntax-rules ...)) ...) body ...";
    SyntaxRules "syntax-rules" "(literal ...) ((_ pattern ...) template) ...";
    SyntaxError "syntax-error" "\"message\" form ...";
    CondExpand "cond-expand" "(requirement form ...) ... [(else form ...)]";
    Include "include" "\"file\" ...";
    IncludeCi "include-ci" "\"file\" ...";
    Import "import" "import-set ...";
    DefineLibrary "define-library" "(name ...) (export name ...) (import import-set ...) (begin form ...)";
    Within "%within" "(import import-set ...) form";
    DefineType "defineType" | "definetype" "Name (Constructor field ...) ...";
    CaseType "caseType" | "casetype" "expression ((Constructor variable ...) body ...) ... [(else body ...)]";
    LetType "letType" | "lettype" "(((Constructor variable ...) expression) ...) body ...";
}

impl Keyword {
    /// Whether R4RS leaves this name free, so that a program may call a procedure of the
    /// name above its definition.
    pub fn is_extension(self) -> bool {
        use Keyword::*;
        matches!(self, When | Unless | LetrecStar | DefineRecordType | CaseLambda | SyntaxError)
            || matches!(
                self,
                LetValues | LetStarValues | DefineValues | DelayForce | Parameterize | Guard
            )
            || matches!(self, CondExpand | Include | IncludeCi | Import | DefineLibrary)
            || matches!(self, DefineType | CaseType | LetType)
    }

    /// The error for a form of this keyword whose part at `span` has the wrong shape.
    pub fn malformed(self, span: Span) -> Diagnostic {
        Diagnostic::new(span, format!("bad syntax in `{}`", self.name())).with_hint(format!(
            "the form is ({} {})",
            self.name(),
            self.operands()
        ))
    }
}
