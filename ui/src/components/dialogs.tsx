import { Button, Group, Stack, Text } from '@mantine/core';
import { modals } from '@mantine/modals';
import type { ReactNode, SyntheticEvent } from 'react';
import { type Action, useAction } from '../api/use-action';
import { Failure } from './failure';

export function openDialog(title: string, children: ReactNode, size = 'md'): void {
  modals.open({ title, children, size, closeOnClickOutside: false });
}

export const closeDialog = (): void => modals.closeAll();

interface DialogFormProps {
  action: { isPending: boolean; error: Error | null };
  onSubmit: () => void;
  submitLabel: string;
  cancelLabel?: string;
  danger?: boolean;
  disabled?: boolean;
  /** With no field to start in, the focus goes to Cancel. */
  noFields?: boolean;
  children: ReactNode;
}

export function DialogForm({
  action,
  onSubmit,
  submitLabel,
  cancelLabel = 'Cancel',
  danger,
  disabled,
  noFields,
  children,
}: DialogFormProps): ReactNode {
  const submit = (event: SyntheticEvent): void => {
    event.preventDefault();
    if (!action.isPending) onSubmit();
  };
  return (
    <Stack component="form" onSubmit={submit} className="breakable">
      {children}
      <Failure error={action.error} />
      <Group justify="flex-end" gap="xs" mt="xs">
        <Button variant="default" onClick={closeDialog} data-autofocus={noFields ? true : undefined}>
          {cancelLabel}
        </Button>
        <Button
          type="submit"
          color={danger ? 'red' : undefined}
          loading={action.isPending}
          disabled={disabled}
        >
          {submitLabel}
        </Button>
      </Group>
    </Stack>
  );
}

interface Question<Result> extends Action<void, Result> {
  title: string;
  /** Names what will be affected. */
  text: ReactNode;
  submitLabel: string;
  harmless?: boolean;
}

export function askFirst<Result>(question: Question<Result>): void {
  openDialog(question.title, <Confirmation {...question} />);
}

function Confirmation<Result>({
  text,
  submitLabel,
  harmless,
  run,
  done,
  onDone,
}: Question<Result>): ReactNode {
  const action = useAction({
    run,
    done,
    onDone: (result) => {
      closeDialog();
      onDone?.(result);
    },
  });
  return (
    <DialogForm
      action={action}
      onSubmit={() => action.mutate()}
      submitLabel={submitLabel}
      danger={!harmless}
      noFields
    >
      <Text size="sm">{text}</Text>
    </DialogForm>
  );
}
