//! Makes `(f (g x) y)` into `(f+g x y)` where the support files define that, so that a chain of
//! iterators can be one loop.

use super::code::Code;

pub fn fuse(code: Code, is_defined: &dyn Fn(&str) -> bool) -> Code {
    let mut code = code.map(&mut |part| fuse(part, is_defined));
    let Code::Call(_, parts) = &mut code else { return code };
    if let [collect, _, Code::Constant(_)] = &parts[..]
        && collect.is("iter.collect")
    {
        parts.swap_remove(0);
    }
    if let [Code::Constant(outer), Code::Call(_, inner), rest @ ..] = &parts[..]
        && let [Code::Constant(name), operands @ ..] = &inner[..]
        && is_defined(&format!("{outer}+{name}"))
    {
        *parts = [&[Code::Constant(format!("{outer}+{name}"))], operands, rest].concat();
    }
    code
}
