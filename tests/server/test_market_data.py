from tests.server.helpers import FRUIT, OrderBook, brief, tell

AT_SECOND = "@,2027-01-15T08:00:0{}.000000Z".format


def pair(exchange, *subscriptions):
    watcher = exchange.connect()
    watcher.ask(*subscriptions)
    return watcher, exchange.connect()


def test_plain_sub_is_trades_and_five_levels_behind_the_trades(host):
    exchange = host(FRUIT)
    watcher, trader = exchange.connect(), exchange.connect()
    trader.ask(*(f"buy 1 {price}" for price in range(2, 7)))
    assert tell(watcher, "SUB") == "OK | B,APPLES,5,1@6.0 1@5.0 1@4.0 1@3.0 1@2.0,"
    trader.ask("buy 1 1", "buy PEARS 1 1", "cancel 7", "stop buy 1 9", "sell 2 5")
    assert tell(watcher) == (
        "X,7 | T,1,B,5,9,1,6.0 | T,2,B,4,9,1,5.0 | B,APPLES,8,1@4.0 1@3.0 1@2.0 1@1.0,"
    )


def test_a_symbol_narrows_a_subscription_and_a_new_depth_replaces_the_old(rig):
    watcher, trader = pair(rig(FRUIT), "SUB,book,PEARS,3", "sub pears 1")
    trader.ask("buy 1 9", "cancel 1", "buy PEARS 1 9", "buy PEARS 1 8", "cancel 2")
    assert tell(watcher) == "B,PEARS,1,1@9.0, | X,2 | B,PEARS,3,1@8.0,"


def test_the_book_shows_phases_and_the_indicative_price_and_no_hidden_quantity(rig):
    watcher, trader = pair(rig(), "SUB,book,1")
    trader.ask("AUCTION", "buy 1 10", "sell 9 8 show=2", "buy 8 9", "buy 9 8.5", "HALT")
    assert watcher.take() == [
        "B,APPLES,1,,,phase=auction",
        "B,APPLES,2,1@10.0,,phase=auction",
        "B,APPLES,3,1@10.0,2@8.0,phase=auction,indicative=8.0",
        "B,APPLES,5,1@10.0,2@8.0,phase=auction,indicative=9.0",
        "B,APPLES,6,1@10.0,2@8.0,phase=halted",
    ]


def test_a_burst_skips_books_but_not_the_last_nor_for_every(rig):
    exchange = rig()
    (skipping, trader), (every, _) = pair(exchange, "SUB,book"), pair(exchange, "SUB,book,every")
    trader.ask(*["buy 1 9"] * 500)
    books = [f"B,APPLES,{n},{n}@9.0," for n in range(1, 501)]
    assert every.take() == books
    assert skipping.take() == [*books[:128], books[-1]]
    trader.ask("buy 1 9", "buy 1 9")
    assert len(skipping.take()) == 2


def test_a_book_that_a_burst_held_back_comes_before_a_pong_and_before_the_end(rig):
    exchange = rig()
    peer = exchange.connect()
    assert peer.ask("SUB,book", *["buy 1 9"] * 200, "PING")[-2:] == [
        "B,APPLES,200,200@9.0,",
        "PONG",
    ]
    exchange.connect().type(*["buy 1 9"] * 200)
    exchange.gateway.hang_up(peer.session)
    exchange.batch()
    assert peer.take()[-1] == "B,APPLES,400,400@9.0,"


def test_the_orders_feed_is_a_snapshot_and_numbered_changes_with_nothing_hidden(rig):
    exchange = rig()
    watcher, trader = exchange.connect(), exchange.connect()
    trader.ask("O,1,B,1,8", "O,2,B,9,9,show=2", "O,3,B,3,9", "O,4,S,1,MKT,stop=1", "O,5,S,4,11")
    assert tell(watcher, "SUB,orders").replace("E,APPLES,", "") == (
        "OK | 0,clear | 0,add,2,B,2,9.0 | 0,add,3,B,3,9.0 | 0,add,1,B,1,8.0 | 0,add,5,S,4,11.0"
        " | 0,end,5"
    )
    trader.ask("sell 3 9", "M,5,4,12", "C,1")
    assert tell(watcher).replace("E,APPLES,", "") == (
        "1,remove,2 | 2,add,2,B,2,9.0 | 3,size,3,2 | 4,end,6"
        " | 5,remove,5 | 6,add,5,S,4,12.0 | 7,end,7 | 8,remove,1 | 9,end,8"
    )


def test_a_book_rebuilt_by_one_who_joins_in_mid_batch_equals_book(rig):
    exchange = rig()
    (early, first), (late, second) = pair(exchange, "SUB,orders"), pair(exchange)
    first.type(*(f"buy {n} {n % 5 + 5}" for n in range(1, 30)))
    late.type("SUB,orders")
    second.type(*(f"sell {n} {n % 4 + 7} show=3" for n in range(1, 30)))
    exchange.settle()
    book = OrderBook()
    rebuilt = [book.apply(line) for line in late.take()[1:]]
    assert rebuilt[-1] == first.ask("BOOK,1000")[-1]
    assert early.take()[-1] == f"E,APPLES,{book.number},end,58"


def test_the_time_comes_before_a_report_whenever_it_has_moved_and_never_goes_back(rig):
    exchange = rig()
    watcher, trader = pair(exchange, "SUB,time", "SUB,trades")
    assert tell(watcher, "buy 1 9", "buy 1 9") == f"{AT_SECOND(0)} | A,,1 | A,,2"
    exchange.now_us += 2_000_000
    trader.ask("sell 1 20")
    assert tell(watcher, "BOOK,1") == "B,APPLES,3,2@9.0,1@20.0"
    trader.ask("cancel 3")
    assert tell(watcher) == f"{AT_SECOND(2)} | X,3"
    exchange.now_us -= 1_000_000
    assert tell(watcher, "MARK", "cancel 1") == "OK | =,7 | X,1"
    exchange.now_us += 2_000_000
    assert tell(watcher, "cancel 2") == f"{AT_SECOND(3)} | =,8 | X,2"


def test_one_client_leaving_the_time_does_not_cost_another_its_first_time(rig):
    exchange = rig()
    (ann, _), (bob, _) = pair(exchange, "SUB,trades"), pair(exchange, "SUB,trades")
    bob.ask("SUB,time", "buy 1 9", "UNSUB,time")
    assert tell(ann, "SUB,time", "buy 1 9") == f"OK | {AT_SECOND(0)} | A,,2"


def test_unsub_removes_one_topic_one_kind_or_everything(rig):
    exchange = rig(FRUIT)
    watcher, trader = pair(exchange, "SUB,APPLES", "SUB,PEARS", "SUB,orders", "SUB,time")

    def heard_after(unsub):
        assert tell(watcher, unsub) == "OK"
        exchange.now_us += 1
        trader.ask("buy 1 9", "buy PEARS 1 9", "C,ALL")
        return {line[:3] if line[0] in "BE" else line[0] for line in watcher.take()}

    assert heard_after("UNSUB,book,PEARS") == {"@", "X", "B,A", "E,A"}
    assert heard_after("UNSUB,trades") == {"@", "B,A", "E,A"}
    assert heard_after("UNSUB,time") == {"B,A", "E,A"}
    assert heard_after("UNSUB") == heard_after("UNSUB") == set()


def test_a_subscription_starts_and_ends_exactly_at_its_line_within_a_batch(rig):
    exchange = rig()
    (leaver, first), (steady, second) = pair(exchange, "SUB,trades"), pair(exchange, "SUB,trades")
    joiner = exchange.connect()
    first.type("buy 1 9", "cancel 1")
    leaver.type("buy 1 9", "cancel 2", "UNSUB", "buy 1 9", "cancel 3")
    joiner.type("SUB,trades", "buy 1 9", "cancel 4")
    second.type("buy 1 9", "cancel 5")
    exchange.batch()
    assert brief(leaver.take()) == "X,1 | A,,2 | X,2 | OK | A,,3 | X,3"
    assert brief(joiner.take()) == "OK | A,,4 | X,4 | X,5"
    assert brief(steady.take()) == "X,1 | X,2 | X,3 | X,4 | X,5"


def test_cancel_all_ends_its_answer_before_the_book_that_it_causes(rig):
    peer = rig().connect()
    peer.ask("buy 1 9", "buy 1 8", "SUB,book,every")
    assert tell(peer, "C,ALL") == "X,1 | X,2 | OK | B,APPLES,3,,"
