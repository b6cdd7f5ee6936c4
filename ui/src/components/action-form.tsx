import { Stack, type StackProps } from '@mantine/core';
import type { ReactNode, SyntheticEvent } from 'react';
import type { ActionState } from '../api/use-action';

interface ActionFormProps extends Omit<StackProps, 'onSubmit'> {
  action: ActionState;
  onSubmit: () => void;
}

/** A form that runs an action. Typing in it clears the last outcome, which was about other values. */
export function ActionForm({ action, onSubmit, ...stack }: ActionFormProps): ReactNode {
  const submit = (event: SyntheticEvent): void => {
    event.preventDefault();
    onSubmit();
  };
  return <Stack component="form" onSubmit={submit} onChange={action.reset} {...stack} />;
}
