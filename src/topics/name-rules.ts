import { Injectable } from '@nestjs/common';
import { Settings } from '../config/settings';
import { requireName } from '../database/require-name';
import { sourceTopicOf } from './topic-names';

/** Length and character rules. Whether a name may be empty is for each door to say. */
@Injectable()
export class NameRules {
  constructor(private readonly settings: Settings) {}

  check(field: string, name: string | undefined): void {
    if (name) requireName(field, name, this.settings.limits.nameLength);
  }

  /** A topic with the longest name still has a dead-letter topic. */
  checkTopic(name: string): void {
    this.check('topic', sourceTopicOf(name));
  }
}
