"""Each corpus's splits: Europarl, WikiText, the sample and the user's own text, from disk or the Hub."""
