import { MessageIds } from './dead-letters.dto';
import { NarrowingDto } from './topic-maintenance.dto';

export class RequeueExpiredDto extends NarrowingDto {
  @MessageIds('Only these messages')
  ids?: string[] | null;
}
