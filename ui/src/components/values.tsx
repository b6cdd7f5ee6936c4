import { ActionIcon, CopyButton, Text, type TextProps, Tooltip } from '@mantine/core';
import { Check, Copy } from 'lucide-react';
import { type ReactNode, useSyncExternalStore } from 'react';
import { formatCount } from '../format/numbers';
import { formatRelative, formatTime } from '../format/times';

export function Blank(): ReactNode {
  return (
    <Text span inherit c="dimmed">
      –
    </Text>
  );
}

/** A zero fades, so that the eye finds the other rows. */
export function Count({ value, color }: { value: number; color?: string }): ReactNode {
  return (
    <Text span inherit c={value === 0 ? 'dimmed' : color}>
      {formatCount(value)}
    </Text>
  );
}

/** One line of text that may be of any length. */
export function Clipped({ children, ...text }: TextProps & { children: string }): ReactNode {
  return (
    <Text size="sm" truncate maw={220} title={children} {...text}>
      {children}
    </Text>
  );
}

const TICK_MS = 5000;
const currentTick = (): number => Math.floor(Date.now() / TICK_MS);

function onTick(listener: () => void): () => void {
  const timer = setInterval(listener, TICK_MS);
  return () => clearInterval(timer);
}

export function RelativeTime({ time }: { time: string | null | undefined }): ReactNode {
  useSyncExternalStore(onTick, currentTick);
  if (!time) return <Blank />;
  return (
    <time dateTime={time} title={formatTime(time)} className="nowrap">
      {formatRelative(time, Date.now())}
    </time>
  );
}

export function CopyIcon({ value, label }: { value: string; label: string }): ReactNode {
  // Browsers keep the clipboard from pages served over plain HTTP, other than from loopback.
  if (!isSecureContext) return null;
  return (
    <CopyButton value={value}>
      {({ copied, copy }) => (
        <Tooltip label={copied ? 'Copied' : label}>
          <ActionIcon variant="subtle" color="gray" size={24} c="dimmed" aria-label={label} onClick={copy}>
            {copied ? <Check size={14} /> : <Copy size={14} />}
          </ActionIcon>
        </Tooltip>
      )}
    </CopyButton>
  );
}
