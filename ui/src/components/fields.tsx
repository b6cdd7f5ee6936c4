import { TextInput, type TextInputProps } from '@mantine/core';
import { type ReactNode, useEffect, useRef, useState } from 'react';
import { readDuration, type Reading, readName, readWholeNumber } from '../format/readings';
import { formatExactDuration } from '../format/times';

export interface FieldProps<Value> extends Omit<TextInputProps, 'value' | 'defaultValue' | 'onChange'> {
  value?: Value;
  onChange: (value: Value) => void;
}

interface ParsedInputProps<Value> extends FieldProps<Value> {
  read: (text: string) => Reading<Value>;
  write: (value: Value | undefined) => string;
}

/** Shows text as it was typed, and reports what it means. No form submits while it has a problem. */
function ParsedInput<Value>({ value, onChange, read, write, ...input }: ParsedInputProps<Value>): ReactNode {
  const element = useRef<HTMLInputElement>(null);
  const [typed, setTyped] = useState<Reading<Value> & { text: string }>();
  const [refused, setRefused] = useState(false);
  const { text, problem } =
    typed && Object.is(typed.value, value) ? typed : { text: write(value), problem: undefined };
  useEffect(() => element.current?.setCustomValidity(problem ?? ''), [problem]);
  return (
    <TextInput
      autoComplete="off"
      autoCapitalize="none"
      spellCheck={false}
      {...input}
      ref={element}
      value={text}
      // Shown on submitting. On blur, it would move the button from under the pointer.
      error={(refused && problem) || input.error}
      onChange={({ currentTarget }) => {
        const reading = read(currentTarget.value);
        setTyped({ ...reading, text: currentTarget.value });
        if (!reading.problem) setRefused(false);
        onChange(reading.value);
      }}
      onInvalid={(event) => {
        if (!problem) return;
        event.preventDefault();
        setRefused(true);
        event.currentTarget.form?.querySelector<HTMLElement>('input:invalid')?.focus();
      }}
    />
  );
}

/** Reports its text trimmed. `check` gives any further problem with it. */
export function NameInput({
  check,
  ...input
}: FieldProps<string> & { check?: (name: string) => string | undefined }): ReactNode {
  const read = (text: string): Reading<string> => {
    const { value, problem } = readName(text);
    return { value, problem: problem ?? check?.(value) };
  };
  return <ParsedInput {...input} read={read} write={(name = '') => name} />;
}

/** Reports null when it is empty. */
export function WholeNumberInput({
  min = 0,
  max,
  ...input
}: FieldProps<number | null> & { min?: number; max?: number }): ReactNode {
  return (
    <ParsedInput
      inputMode="numeric"
      {...input}
      read={(text) => readWholeNumber(text, min, max)}
      write={(number) => String(number ?? '')}
    />
  );
}

const UNIT_MS = { seconds: 1000, ms: 1 };

/** Takes text such as "1h 30m". Its value, and `min`, are in `unit`; null when it is empty. */
export function DurationInput({
  unit,
  min = 0,
  ...input
}: FieldProps<number | null> & { unit: keyof typeof UNIT_MS; min?: number }): ReactNode {
  return (
    <ParsedInput
      {...input}
      read={(text) => readDuration(text, UNIT_MS[unit], min)}
      write={(amount) => (typeof amount === 'number' ? formatExactDuration(amount * UNIT_MS[unit]) : '')}
    />
  );
}
