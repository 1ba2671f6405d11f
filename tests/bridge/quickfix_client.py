"""A stock QuickFIX initiator, as a program: python quickfix_client.py SETTINGS [PASSWORD]

It sends each line of its input, which is a message's fields from MsgType on. It prints each message
that QuickFIX has passed behind `<`, and each that QuickFIX sends behind `>`.
"""

import os
import sys

import quickfix as fix


def say(mark, text):
    os.write(1, f"{mark}{text}\n".encode())


class Application(fix.Application):
    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        say("+", "")

    def onLogout(self, session):
        pass

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "A" and len(sys.argv) > 2:
            message.setField(fix.Password(sys.argv[2]))
        say(">", message.toString())

    def toApp(self, message, session):
        say(">", message.toString())

    def fromAdmin(self, message, session):
        say("<", message.toString())

    def fromApp(self, message, session):
        say("<", message.toString())


def main():
    settings, application = fix.SessionSettings(sys.argv[1]), Application()
    dictionary = fix.DataDictionary(settings.get().getString("DataDictionary"))
    store, log = fix.FileStoreFactory(settings), fix.FileLogFactory(settings)
    initiator = fix.SocketInitiator(application, store, settings, log)
    initiator.start()
    for line in sys.stdin:
        text = f"8=FIX.4.4|9=0|{line.strip().strip('|')}|10=000|".replace("||", "|")
        message = fix.Message(text.replace("|", "\x01"), dictionary, False)
        fix.Session.sendToTarget(message, application.session)
    initiator.stop()
    os._exit(0)  # The order in which Python would free QuickFIX's objects can crash it.


main()
