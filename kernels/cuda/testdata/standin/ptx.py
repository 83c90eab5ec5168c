"""Translates NVRTC's PTX, on standard input, to C for the stand-in driver.

Every register is 64 plain bits, which an instruction reads and writes by its own
type. An instruction that is not known here is an error.
"""

import re
import sys

TYPE = re.compile(r"[bsu](8|16|32|64)|f32|f64|pred")
SPECIAL = {"%tid.x": "standin_thread", "%ctaid.x": "standin_block", "%nctaid.x": "standin_blocks"}
ROUNDING = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
TO_INTEGER = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
RELATIONS = {"eq": "a == b", "ne": "a < b || a > b", "lt": "a < b", "le": "a <= b", "gt": "a > b", "ge": "a >= b"}
RELATIONS |= {name + "u": f"{test} || a != a || b != b" for name, test in RELATIONS.items()}
RELATIONS |= {"nan": "a != a || b != b", "num": "a == a && b == b"}
RELATIONS |= {"lo": "a < b", "ls": "a <= b", "hi": "a > b", "hs": "a >= b"}
# In these a, b, c and d are the operands, W is their width, and an integer has 128 bits.
ANY = {"mov": "a", "add": "a + b", "sub": "a - b", "mul": "a * b", "neg": "-a", "selp": "c ? a : b"}
FLOAT = ANY | {"div": "a / b", "rcp": "1 / a", "rsqrt": "1 / sqrt(a)", "sqrt": "sqrt(a)", "fma": "fma(a, b, c)"}
FLOAT |= {"abs": "fabs(a)", "min": "fmin(a, b)", "max": "fmax(a, b)", "copysign": "copysign(b, a)"}
FLOAT |= {"ex2": "exp2(a)", "lg2": "log2(a)"}
INTEGER = ANY | {"and": "a & b", "or": "a | b", "xor": "a ^ b", "not": "~a", "abs": "a < 0 ? -a : a"}
INTEGER |= {"min": "a < b ? a : b", "max": "a > b ? a : b", "div": "b ? a / b : -1", "rem": "b ? a % b : -1"}
INTEGER |= {"shl": "(u32)b < W ? a << (u32)b : 0", "shr": "a >> ((u32)b < W ? (u32)b : W)", "mad": "a * b + c"}
INTEGER |= {"addc": "a + b + carry", "subc": "a - b - carry", "madc": "a * b + c + carry"}
INTEGER |= {"clz": "a ? __builtin_clzll(a) - 64 + W : W", "popc": "__builtin_popcountll(a)"}
INTEGER |= {"bfi": "b & ~(ONES(d) << c) | (a & ONES(d)) << c", "bfe.u32": "a >> b & ONES(c)"}
INTEGER |= {"bfe.u64": INTEGER["bfe.u32"]}
INTEGER |= {"shf.l.wrap": "(b << 32 | a) << (c & 31) >> 32", "shf.r.wrap": "(b << 32 | a) >> (c & 31)"}
INTEGER |= {"prmt": "PICK(0) | PICK(1) | PICK(2) | PICK(3)"}
INTEGER |= {"dp2a.lo.u32": "(a & 65535) * (b & 255) + (a >> 16) * (b >> 8 & 255) + c"}


def name(word: str) -> str:
    return SPECIAL.get(word) or re.sub(r"[%$]", "_", word)


def read(operand: str, kind: str) -> str:
    if re.fullmatch(r"0[fFdD][0-9A-Fa-f]+", operand):
        operand = "0x" + operand[2:]
    return f"as_{kind}((u64){name(operand)})" if kind[0] in "fp" else f"({kind})(u64){name(operand)}"


def write(operand: str, kind: str, value: str) -> str:
    convert = f"of_{kind}" if kind[0] in "fp" else f"({kind})"
    return "" if operand == "_" else f"{name(operand)} = {convert}({value});"


def parts(operand: str) -> list[str]:
    return re.findall(r"[^\s,{}()]+", operand)


def memory(op: str, options: list[str], kind: str, operands: list[str]) -> str:
    values, address = operands if op == "ld" else operands[::-1]
    registers, at = parts(values), "(u64)" + name(address[1:-1])
    at = f"(u64)standin_shared + (u32)({at})" if "shared" in options else at
    code = f"{kind} *at = aligned({at}, {len(registers)} * sizeof *at);"
    for i, register in enumerate(registers):
        code += write(register, kind, f"at[{i}]") if op == "ld" else f"at[{i}] = {read(register, kind)};"
    return code


def arithmetic(op: str, options: list[str], kind: str, to: str, operands: list[str]) -> str:
    floating, result = kind[0] == "f", kind
    kinds = [kind] * len(operands)
    if "wide" in options:
        result = kind[0] + str(2 * int(kind[1:]))
        kinds[2:] = [result] * len(kinds[2:])
    if op == "selp":
        kinds[2] = "pred"
    held = "volatile " * any(option in ROUNDING for option in options) + (kind if floating else "__int128")
    code = f"enum {{ W = 8 * sizeof({kind}) }};"
    code += "".join(f"{held} {v} = {read(x, k)};" for v, x, k in zip("abcd", operands, kinds, strict=False))
    if op == "setp" and len(options) == 2:
        return code + write(to, "pred", RELATIONS[options[0]])
    key = ".".join([op, *options[:2]]) if op in ("shf", "dp2a", "bfe") else op
    value = (FLOAT if floating else INTEGER)[key]
    if "hi" in options or "cc" in options:
        half = "(__int128)((unsigned __int128)a * b >> W)" if "hi" in options else "a * b"
        value = value.replace("a * b", f"({half} & ONES(W))")
    value = f"fmin(fmax({value}, 0), 1)" if "sat" in options else value
    mode = next((ROUNDING[option] for option in options if option in ROUNDING), None)
    code += f"fesetround({mode}); {held} r = {value}; fesetround(FE_TONEAREST);" if mode else f"{held} r = {value};"
    code += write(to, result, "r") + ("carry = r >> W & 1;" if "cc" in options else "")
    if kind == "f64" and {"approx", "ftz"} <= set(options):  # only the upper half is computed
        code += f"{name(to)} &= ~ONES(32);"
    return code


def instruction(mnemonic: str, operands: list[str]) -> str:
    op, *options = mnemonic.split(".")
    kinds = [option for option in options if TYPE.fullmatch(option)]
    if op in ("bar", "barrier"):
        return "standin_barrier(__LINE__);"
    if op in ("ret", "bra"):
        return f"goto {name(operands[0])};" if operands else "return;"
    if op == "call":
        callee = next(operand for operand in operands if operand[0] != "(")
        return f"{name(callee)}({', '.join(x for operand in operands if operand != callee for x in parts(operand))});"
    if op in ("ld", "st"):
        return memory(op, options, kinds[0], operands)
    to, source = operands[:2]
    if op == "cvta":
        shift = f"{'-' if 'to' in options else '+'} (u64)standin_shared" if "shared" in options else ""
        return write(to, "u64", read(source, "u64") + shift)
    if op == "cvt" and not ROUNDING.keys() & set(options):
        value = f"{TO_INTEGER.get(options[0], '')}({read(source, kinds[1])})"
        return write(to, kinds[0], f"fmin(fmax({value}, 0), 1)" if "sat" in options else value)
    if op == "mov" and "{" in to + source:
        pieces = parts(to if "{" in to else source)
        bits = int(kinds[0][1:]) // len(pieces)
        if "{" in to:
            return "".join(write(x, f"b{bits}", f"{name(source)} >> {i * bits}") for i, x in enumerate(pieces))
        return write(to, "b64", "|".join(f"(u64){read(x, f'b{bits}')} << {i * bits}" for i, x in enumerate(pieces)))
    return arithmetic(op, options, kinds[0], to, operands[1:])


def declaration(text: str) -> str:
    if text.startswith(".reg"):
        names = []
        for prefix, count in re.findall(r"([%\w]+)(?:<(\d+)>)?", text.split(None, 2)[2]):
            names += [f"{prefix}{i}" for i in range(int(count))] if count else [prefix]
        return f"u64 {', '.join(map(name, names))};"
    if text.startswith(".extern .shared"):
        return "enum { memory };"
    kind, variable, count, values = re.findall(r"\.(\w+) ([\w$]+)(?:\[(\d+)\])?( = .*)?$", text)[0]
    return f"_Alignas(16) {kind} {name(variable)}[{count or 1}]{values};"


def header(text: str) -> str:
    function = re.findall(r"(?:\.entry|\.func\s*(?:\(.*?\))?)\s*(\w+)", text)[0]
    parameters = re.findall(r"\.param[^,)]*?(\w+)(?:\[\d+\])?\s*[,)]", text)
    if ".entry" not in text:
        return f"static void {function}({', '.join('void *' + p for p in parameters)})"
    return f"void {function}({', '.join(f'u64 {p}_' for p in parameters)})"


def translate(ptx: str) -> str:
    ptx = re.sub(r"//.*|\.(version|target|address_size|pragma) .*", "", ptx)
    lines = ['#include "ptx.h"']
    tokens = r"(?:\.visible |\.weak )*\.(?:entry|func)[^{;]*[{;]|[{}]|[$\w]+:(?!:)|[^\s{}][^;]*;"
    for token in re.findall(tokens, ptx):
        text = " ".join(token[:-1].split())
        if re.search(r"\.(entry|func)\b", text):
            lines.append(header(text) + token[-1] + "int carry;" * (token[-1] == "{"))
            lines += [f"u64 *{p} = &{p}_;" for p in re.findall(r"\w+_param_\d+", text) if ".entry" in text]
        elif token[-1] != ";":
            lines.append(name(token) + ";" * (token[-1] == ":"))
        elif text[0] == ".":
            lines.append(declaration(text))
        else:
            negated, guard, mnemonic, rest = re.findall(r"(?:@(!?)(\S+) )?(\S+) ?(.*)", text)[0]
            try:
                code = instruction(mnemonic, re.findall(r"\{.*?\}|\(.*?\)|\[.*?\]|[^\s,]+", rest))
            except (KeyError, IndexError):
                sys.exit(f"ptx.py: no translation of: {text}")
            lines.append(f"if ({negated}{name(guard)}) {{{code}}}" if guard else f"{{{code}}}")
    return "\n".join(lines)


if __name__ == "__main__":
    print(translate(sys.stdin.read()))
