import pytest
from hypothesis import strategies as st

DEBRIS = st.binary(max_size=4) | st.text(',;"\t\n #-.e019[]=Z', max_size=4).map(str.encode)


@pytest.fixture(scope="session")
def damage():
    """A strategy for a file's content with a few pieces cut out or put in."""

    @st.composite
    def damaged(draw, content):
        data = content if isinstance(content, bytes) else content.encode()
        for _ in range(draw(st.integers(1, 4))):
            start = draw(st.integers(0, len(data)))
            data = data[:start] + draw(DEBRIS) + data[start + draw(st.integers(0, 8)) :]
        return data

    return damaged
