export class Mailer {
  send(to: string, subject: string): void {
    console.log(`Mailer: "${subject}" to ${to}`);
  }
}
