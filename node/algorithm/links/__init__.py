"""What travels between agents, and what each link holds.

`variables` lists what is sent, `quantise` shortens it, and `exchange` forms its weighted sums.
`imperfect` links lose and delay messages by a `loss_schedule`, and `repair` makes up for that.
A user's class sees the link `tables` and its random `draws` through a `neighbourhood`, and
`sent_by_link` records what each link was told. `transcription` lists what they delivered.
"""
