import { Code } from '@mantine/core';
import type { ReactNode } from 'react';
import { layOutJson } from '../format/payload';

/** Beyond this, an element for each token would make the page slow. */
const COLOURED_PIECES_MAX = 5000;

interface CodeBlockProps {
  label: string;
  noWrap?: boolean;
  children: ReactNode;
}

export function CodeBlock({ label, noWrap, children }: CodeBlockProps): ReactNode {
  return (
    <Code
      block
      role="group"
      aria-label={label}
      tabIndex={0}
      mah={420}
      bg="var(--page-background)"
      className="breakable"
      style={{ whiteSpace: noWrap ? 'pre' : 'pre-wrap' }}
    >
      {children}
    </Code>
  );
}

export function JsonBlock({ label, json }: { label: string; json: string }): ReactNode {
  const pieces = layOutJson(json);
  return (
    <CodeBlock label={label}>
      {pieces.length > COLOURED_PIECES_MAX
        ? pieces.map(({ text }) => text).join('')
        : pieces.map(({ text, kind }, index) => (
            <span key={index} className={kind && `json-${kind}`}>
              {text}
            </span>
          ))}
    </CodeBlock>
  );
}
