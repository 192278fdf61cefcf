"""The page that `coordinator --live --http` serves.

A process of its own answers the clients, so that none of them can hold up a round.

    page_process   the coordinator's end: starts that process, and passes it the news
    news           what travels between the two
    board          what the process knows, as /status.json gives it
    metrics        the same for Prometheus
    web            the HTTP server, which is that process's main module
    index.html     the page, which page.js fills in and page.css styles
"""
