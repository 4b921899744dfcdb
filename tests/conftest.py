"""The docs' examples take longest, so they start first and no worker is left with them at the end."""


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name != "test_docs.py")
