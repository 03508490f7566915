"""`stress` and `explain` refuse what they can't answer, and say what to do."""

import re

import pytest

from tests.app.running import riskmon


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ("stress NY --shock ACNE=-20%", "no symbol 'ACNE'. Did you mean 'ACME'?"),
        ("stress FIRM --shock BUST=-20%", "would move nothing .* one of ACME, .* --others correl"),
        ("stress TKY --shock CASH.JPY=-20%", "is cash"),
        ("stress NY --shock FIRM=-20% --others correlated", "no price to shock"),
        ("stress TKY --shock NEWCO=-20% --others correlated", "needs 60 days .* of NEWCO"),
        ("stress FIRM --shock USDJPY=-100%", "can't fall to zero"),
        ("stress NY --shock ACME=-20", "percent sign"),
        ("stress NY --shock ACME", "SYMBOL=MOVE"),
        ("stress NY --shock ACME=1% --shock ACME=2%", "shocked twice"),
        ("stress NY --replay 2007-01-02:2008-06-02", "run from 2008-04-01 to 2008-10-31"),
        ("stress NY --replay 2008-10-01:2008-11-03", "run from 2008-04-01 to 2008-10-31"),
        ("stress NY --replay 2008-10-03:2008-10-05", "Nothing that NY holds has a close after"),
        ("stress TKY --replay 2008-10-10:2008-10-13", "Nothing that TKY holds has a close after"),
        ("stress NY --replay 2008-10-03", "FROM:TO"),
        ("stress NY --replay 2008-06-02:2008-06-03 --worst days", "only one of"),
        ("stress NY --worst days --others correlated", "only follow a shock"),
        ("stress NY --scenario crush", "Did you mean 'crash'?"),
        ("stress ACME --worst days", "not a portfolio"),
        ("stress TKY --worst days --on 2008-10-13", "nearest are 2008-10-10 and 2008-10-14"),
        ("explain NY 2008-09-30", "Its first is 2008-10-01"),
        ("explain NY 2008-11-03", "Its latest is 2008-10-31"),
        ("explain NY 2008-10-01 --var", "no VaR before"),
    ],
)
def test_mistakes_get_a_cure(firm_db, args, message):
    result = riskmon(*args.split(), "--db", firm_db, status=2)
    assert re.search(message, result.stderr), result.stderr
    assert not result.stdout
