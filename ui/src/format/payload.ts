import { createScanner } from 'jsonc-parser';

export interface JsonPiece {
  text: string;
  kind?: 'key' | 'string' | 'literal';
}

const INDENT_DEPTH_MAX = 32;

export function bytesOf(base64: string): Uint8Array<ArrayBuffer> {
  const binary = atob(base64);
  return new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
}

/** Null for binary data. With `cut`, the bytes may end within a character. */
export function textOf(bytes: Uint8Array, cut = false): string | null {
  try {
    const text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes, { stream: cut });
    return text.includes('\0') ? null : text;
  } catch {
    return null;
  }
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function tokensOf(json: string): string[] {
  const scanner = createScanner(json, true);
  const tokens: string[] = [];
  for (scanner.scan(); scanner.getTokenLength() > 0; scanner.scan()) {
    tokens.push(json.slice(scanner.getTokenOffset(), scanner.getPosition()));
  }
  return tokens;
}

/** Indents JSON token by token. Parsing it would round long numbers and drop repeated keys. */
export function layOutJson(json: string): JsonPiece[] {
  const opens = (token?: string): boolean => token === '{' || token === '[';
  const closes = (token?: string): boolean => token === '}' || token === ']';
  let depth = 0;
  const newLine = (): string => `\n${'  '.repeat(Math.min(depth, INDENT_DEPTH_MAX))}`;
  return tokensOf(json).map((token, index, tokens): JsonPiece => {
    const [previous, next] = [tokens[index - 1], tokens[index + 1]];
    if (opens(token)) {
      depth++;
      return { text: closes(next) ? token : token + newLine() };
    }
    if (closes(token)) {
      depth--;
      return { text: opens(previous) ? token : newLine() + token };
    }
    if (token === ',') return { text: token + newLine() };
    if (token === ':') return { text: ': ' };
    return { text: token, kind: next === ':' ? 'key' : token.startsWith('"') ? 'string' : 'literal' };
  });
}

export function hexDump(bytes: Uint8Array): string {
  const lines: string[] = [];
  for (let start = 0; start < bytes.length; start += 16) {
    const row = [...bytes.subarray(start, start + 16)];
    const digits = row.map((byte) => byte.toString(16).padStart(2, '0')).join(' ');
    const letters = row.map((byte) => (byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : '.'));
    lines.push(`${start.toString(16).padStart(6, '0')}  ${digits.padEnd(47)}  ${letters.join('')}`);
  }
  return lines.join('\n');
}
