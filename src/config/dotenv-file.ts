import { parse } from 'dotenv';
import { StartupError } from './startup-error';

type Variables = Readonly<Record<string, string | undefined>>;

const ASSIGNMENT = /^[ \t]*(?:export[ \t]+)?(\w+)(.*)$/gm;
/** The file may be shared with other programs, whose lines are not ours to refuse. */
const OURS = /^(QUEUETI|QUEEN)_/i;
const REFERENCE = /\$\{([^}]*)\}?|\$([A-Za-z_]\w*)/g;

/** The variables of a `.env` file. Where a shell or Docker Compose would read a value otherwise, it throws. */
export function parseDotenv(text: string, env: Variables, warn: (warning: string) => void): Variables {
  const written = parse(text);
  const lines = new Map<string, string>();
  for (const [, name, rest] of text.matchAll(ASSIGNMENT)) {
    if (OURS.test(name)) {
      checkSyntax(name, rest, written[name]);
      if (lines.has(name)) warn(`${name} is set twice in .env; the last one counts`);
    }
    lines.set(name, rest);
  }

  const valueOf = (name: string, referrers: string[]): string | undefined => {
    if (!Object.hasOwn(written, name) || referrers.includes(name)) return undefined;
    if (/^\s*[=:]\s*'/.test(lines.get(name) ?? '')) return written[name];
    return expand(name, written[name], (other) => env[other] || valueOf(other, [...referrers, name]));
  };
  return Object.fromEntries(
    Object.entries(written).map(([name, value]) => [
      name,
      OURS.test(name) && !env[name] ? valueOf(name, []) : value,
    ]),
  );
}

function checkSyntax(name: string, rest: string, value: string | undefined): void {
  if (value === undefined) throw new StartupError(`${name} in .env must be written as ${name}=value`);
  // dotenv cuts the value here, while a shell and Docker Compose do not.
  if (/^\s*=\s*(?!["'`\s])[^#]*(?<!\s)#/.test(rest)) {
    throw new StartupError(`${name} in .env contains a #: quote the value, or put a space before a comment`);
  }
  if (/^["'`]/.test(value) && !/^\s*=\s*(["'`]).*\1/.test(rest)) {
    throw new StartupError(`${name} in .env has a quote that is never closed`);
  }
}

/** Fills in `${NAME}` and `${NAME:-default}`. A secret that did not arrive must not become an empty one. */
function expand(name: string, value: string, lookUp: (name: string) => string | undefined): string {
  const refuse = (problem: string): never => {
    throw new StartupError(
      `${name} in .env ${problem}. To keep a $ as it is, put the value in single quotes`,
    );
  };
  return value.replace(REFERENCE, (whole: string, braced?: string, bare?: string) => {
    if (bare !== undefined) {
      const meantAsReference = (whole === value && bare === bare.toUpperCase()) || lookUp(bare) !== undefined;
      return meantAsReference ? refuse('seems to name a variable: write that as ${NAME}') : whole;
    }
    const parts = whole.endsWith('}') ? /^(\w+)(?::-([^$]*))?$/.exec(braced ?? '') : null;
    if (!parts) return refuse('has a ${ that is neither ${NAME} nor ${NAME:-default}');
    return lookUp(parts[1]) || (parts.at(2) ?? refuse(`uses ${parts[1]}, which is not set`));
  });
}
