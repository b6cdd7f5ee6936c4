import { TextInput, type TextInputProps } from '@mantine/core';
import { useDebouncedCallback } from '@mantine/hooks';
import { type ReactNode, useEffect, useRef, useState } from 'react';

interface FilterInputProps extends Omit<TextInputProps, 'onChange'> {
  value: string;
  onChange: (value: string) => void;
}

/** No name is longer, and the text has to fit in a URL. */
const LENGTH_MAX = 512;

/** Reports its text, trimmed, once typing pauses. */
export function FilterInput({ value, onChange, ...input }: FilterInputProps): ReactNode {
  const [typed, setTyped] = useState(value);
  const reported = useRef(value);
  const report = useDebouncedCallback((text: string) => {
    reported.current = text;
    onChange(text);
  }, 300);
  useEffect(() => {
    if (value !== reported.current) setTyped((reported.current = value));
  }, [value]);
  return (
    <TextInput
      type="search"
      maxLength={LENGTH_MAX}
      autoCapitalize="none"
      {...input}
      value={typed}
      onChange={({ currentTarget }) => {
        setTyped(currentTarget.value);
        report(currentTarget.value.trim());
      }}
    />
  );
}
