/** What the topics carry. */
export interface OrderMessage {
  orderId: number;
}

export interface Mail {
  to: string;
  text: string;
}

/** What handlers return. */
export interface Invoice {
  number: string;
}

export interface Parcel {
  trackingCode: string;
}
