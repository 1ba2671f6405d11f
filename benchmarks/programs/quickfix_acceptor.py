"""A QuickFIX acceptor that only acknowledges: python quickfix_acceptor.py FOLDER PORT FIX44.xml"""

import itertools
import signal
import sys
from pathlib import Path

import quickfix as fix

folder, port, dictionary = sys.argv[1:]
ids = map(str, itertools.count(1))


class Acknowledger(fix.Application):
    def onCreate(self, session):
        pass

    onLogon = onLogout = onCreate

    def toAdmin(self, message, session):
        pass

    fromAdmin = toApp = toAdmin

    def fromApp(self, order, session):
        report, number = fix.Message(), next(ids)
        report.getHeader().setField(35, "8")
        for tag, value in (37, number), (17, number), (150, "0"), (39, "0"), (14, "0"), (6, "0"):
            report.setField(tag, value)
        for tag in 11, 55, 54:
            report.setField(tag, order.getField(tag))
        report.setField(151, order.getField(38))
        fix.Session.sendToTarget(report, session)


Path(folder).mkdir()
Path(folder, "settings").write_text(
    f"[DEFAULT]\nConnectionType=acceptor\nSocketAcceptHost=127.0.0.1\nSocketAcceptPort={port}\n"
    f"SocketNodelay=Y\nFileStorePath={folder}\nDataDictionary={dictionary}\n"
    "StartTime=00:00:00\nEndTime=00:00:00\nNonStopSession=Y\n"
    "[SESSION]\nBeginString=FIX.4.4\nSenderCompID=TRADEPIT\nTargetCompID=ann\n"
)
settings, application = fix.SessionSettings(f"{folder}/settings"), Acknowledger()
store = fix.FileStoreFactory(settings)
acceptor = fix.SocketAcceptor(application, store, settings)
acceptor.start()
print(port, flush=True)
signal.pause()
