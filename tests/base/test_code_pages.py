from pathlib import Path

import pytest

from sirwave.base.text_files import decode


@pytest.mark.parametrize(
    ("code_page", "text"),
    [
        ("cp1250", "Łódź,Kraków,Gdańsk"),
        ("cp1250", "Kraków,Gdańsk,Poznań"),
        ("cp1250", "Wrocław,Warszawa"),
        ("iso8859_2", "śląskie,łódzkie"),
        ("cp1254", "İstanbul,Muğla,Şanlıurfa"),
        ("cp1254", "Aydın,Ankara"),
        ("cp1250", "Plzeň,České Budějovice,Ústí,Žatec"),
        ("cp1250", "Győr,Pécs"),
        ("cp1252", "Tromsø,Genève,Málaga,A Coruña,São Paulo,km²,m³,Côte d’Ivoire,Schœlcher"),
        ("cp1252", "Þórshöfn,Ísafjörður"),
        ("cp1251", "дата,случаи"),
        ("koi8_r", "Москва,Казань,Омск,Новосибирск,Самара"),
        ("cp949", "서울,부산,대구,인천,광주"),
        ("cp932", "東京都,大阪府,北海道,日付"),
        ("gb18030", "北京,上海,广州,深圳,日期"),
        ("big5", "臺北市,高雄市,臺中市,日期"),
    ],
)
def test_names_in_a_code_page_are_read_as_they_were_written(code_page, text):
    Path("t.csv").write_bytes(text.encode(code_page))
    assert decode(Path("t.csv"), 1000).text == text
