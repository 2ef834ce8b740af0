import torch
import transformers


def test_the_least_attended_are_masked_and_filled_in_from_ml_decisions(bench, tiny):
    made = bench(packet_length=20, packets=1)
    (outcome,) = made.send("attention", [80])
    model = transformers.AutoModelForMaskedLM.from_pretrained(tiny.bert, attn_implementation="eager").eval()
    tokenizer = made.link.vocabulary.tokenizer
    ids = torch.tensor([[tokenizer.cls_token_id, *made.packets[0].ids, tokenizer.sep_token_id]])
    masked = model(ids, output_attentions=True).attentions[-1][0, :, 0, 1:-1].mean(dim=0).argsort()[:6]
    assert outcome.transmission.left_out == masked.tolist()
    ids[0, masked + 1] = tokenizer.mask_token_id
    ids[0, masked + 1] = model(ids).logits[0, masked + 1].argmax(dim=-1)
    assert outcome.reception.ids == ids[0, 1:-1].tolist()
