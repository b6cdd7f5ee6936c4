import { Button, Group, Text } from '@mantine/core';
import { randomId } from '@mantine/hooks';
import { modals } from '@mantine/modals';
import { Fragment, type ReactNode, useLayoutEffect } from 'react';
import { type Action, type ActionState, useAction } from '../api/use-action';
import { useCount } from '../api/use-count';
import { ActionForm } from './action-form';
import { Consequence } from './consequence';
import { Failure } from './failure';
import { pinPage } from './navigation-guard';
import { ignoreRepeatedInput } from './repeated-input';

const DIALOG = 'dialog';

/** There is one dialog at a time, and it starts with no state of the last. */
export function openDialog(title: string, content: ReactNode, size = 'md'): void {
  ignoreRepeatedInput();
  modals.closeAll();
  const children = <Fragment key={randomId()}>{content}</Fragment>;
  modals.open({ modalId: DIALOG, title, children, size, closeOnClickOutside: false });
}

export function closeDialog(): void {
  ignoreRepeatedInput();
  pinPage(false);
  modals.closeAll();
}

/** A request cannot be called back, so nothing offers to cancel one. */
function useStayOpen(running: boolean): void {
  useLayoutEffect(() => {
    if (!running) return;
    const hold = (held: boolean): void => {
      pinPage(held);
      modals.updateModal({ modalId: DIALOG, closeOnEscape: !held, withCloseButton: !held });
    };
    hold(true);
    return () => hold(false);
  }, [running]);
}

interface DialogFormProps {
  action: ActionState;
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
  useStayOpen(action.isPending);
  return (
    <ActionForm action={action} onSubmit={() => onSubmit()} className="breakable">
      {children}
      <Failure error={action.error} />
      <Group justify="flex-end" gap="xs" mt="xs">
        <Text role="status" size="xs" c="dimmed" flex={1}>
          {action.isPending && 'Under way. It can no longer be cancelled.'}
        </Text>
        <Button
          variant="default"
          disabled={action.isPending}
          onClick={closeDialog}
          data-autofocus={noFields ? true : undefined}
        >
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
    </ActionForm>
  );
}

interface Question<Count, Result> extends Action<Count, Result> {
  title: string;
  /** Finds out what will be affected. The user cannot confirm before it has; `text` and `run` get its answer. */
  count?: () => Promise<Count>;
  /** Names what will be affected. */
  text: ReactNode | ((count: Count) => ReactNode);
  submitLabel: string;
  harmless?: boolean;
  /** Optional inputs, below the text. */
  fields?: ReactNode;
}

export function askFirst<Result, Count = void>(question: Question<Count, Result>): void {
  openDialog(question.title, <Confirmation {...question} />);
}

function Confirmation<Count, Result>(question: Question<Count, Result>): ReactNode {
  const { text, submitLabel, harmless, onDone } = question;
  const action = useAction({
    ...question,
    onDone: (result, input) => {
      closeDialog();
      onDone?.(result, input);
    },
  });
  const count = useCount(null, action.data === undefined ? question.count : undefined);
  return (
    <DialogForm
      action={action}
      onSubmit={() => action.mutate(count.data as Count)}
      submitLabel={submitLabel}
      danger={!harmless}
      disabled={question.count && !count.isSuccess}
      noFields
    >
      {typeof text === 'function' ? (
        <Consequence count={count}>{text}</Consequence>
      ) : (
        <Text size="sm">{text}</Text>
      )}
      {question.fields}
    </DialogForm>
  );
}
